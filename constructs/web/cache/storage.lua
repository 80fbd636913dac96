-- Copies on a disk or a share. nginx's own cache cuts a response off when it cannot write, and cannot update a header.
--
-- copies/AB/MD5 has the line `KEY: …`, a line of JSON with a checksum, and a small body, which its gzip may follow. A
-- large body is in MD5.ID, so that a 304 rewrites little. For a URL with variants, the file at its key is an index. It
-- has what they vary on, and a random salt of their files' names, so that deleting it does away with them all.
local use = ...
local cjson, zlib = require 'cjson.safe', require 'zlib'
local eviction, files, format_1 = use 'eviction', use 'files', use 'format-1'
local settings, shared, variants = use 'settings', use 'shared', use 'variants'

local storage = {}

storage.INLINE_BYTES = 256 * 1024

local FOLDER = settings.cache.folder .. '/copies'
local FIRST_READ_BYTES, PIECE_BYTES = 32768, 65536
local GZIP_LEVEL, GZIP_FORMAT = 6, 31

-- A response of no stated length may never end, and would push all else out.
local MAX_UNANNOUNCED_BYTES = settings.cache.maxBytes / 8

-- A page may read different things for different visitors, so one URL can have several `vary` lists.
local MAX_LISTS = 8

-- The fields of a copy that go to the disk. The others exist only in one worker's memory.
local STORED = {
  'status', 'lines', 'kind', 'rule', 'lifetime', 'grace', 'must_revalidate', 'vary', 'varied', 'requested', 'received',
  'age', 'version', 'release', 'tags', 'length', 'body_id', 'is_forbidden', 'is_tombstone', 'variant', 'reads',
  'parameters', 'is_crawled', 'guards', 'replaces',
}

---@type fun(copy: Copy): table
function storage.head_of(copy)
  local head = {}
  for _, name in ipairs(STORED) do head[name] = copy[name] end
  return head
end

---@type fun(name: string): string
local function path_of(name)
  local digest = ngx.md5(name)
  return FOLDER .. '/' .. digest:sub(1, 2) .. '/' .. digest
end

---A URL has 256 slots for variants, and each variant hashes to two of them. That bounds their number without counting.
---The variant with no values, which outages depend on, has a slot of its own that visitors cannot displace.
---@type fun(index: table, variant: string): string[]
local function places_of(index, variant)
  if variant:find '^plain' then return { path_of(index.salt .. variant) } end
  return { path_of(index.salt .. variant:sub(1, 2)), path_of(index.salt .. variant:sub(3, 4)) }
end

---@type fun(text: string): integer
local function checksum_of(text) return (zlib.crc32()(text)) end

---@type fun(path: string, is_head_enough: boolean?): (record: table?, is_damaged: boolean?)
local function read_once(path, is_head_enough)
  local file = io.open(path, 'rb')
  if not file then return nil end
  file:setvbuf 'no'
  local text = file:read(is_head_enough and 4096 or FIRST_READ_BYTES) or ''
  local key_end = text:find('\n', 1, true)
  local head_end = key_end and text:find('\n', key_end + 1, true)
  if is_head_enough and not head_end or not is_head_enough and #text == FIRST_READ_BYTES then
    text = text .. (file:read '*a' or '')
    key_end = text:find('\n', 1, true)
    head_end = key_end and text:find('\n', key_end + 1, true)
  end
  file:close()
  local record = head_end and cjson.decode(text:sub(key_end + 1, head_end - 1))
  if type(record) ~= 'table' then return nil, true end
  record.key, record.path = text:sub(6, key_end - 1), path
  if is_head_enough or record.salt or record.body_id then return record end
  record.bodies = text:sub(head_end + 1)
  if checksum_of(record.bodies) ~= record.checksum then return nil, true end
  return record
end

---When another client of a share has replaced a file with a longer one, the first read of it may end in zeros. That is
---so with Linux 6.12 and `noserverino`.
---@param path string
---@param is_head_enough boolean?
---@return table? record A copy or an index. Nothing for a file that is damaged, as by a power cut.
local function read(path, is_head_enough)
  local record, is_damaged = read_once(path, is_head_enough)
  return is_damaged and read_once(path, is_head_enough) or record
end

---@type fun(path: string, key: string, head: table, body: string?): boolean
local function write(path, key, head, body)
  head.checksum = checksum_of(body or '')
  local text = 'KEY: ' .. key .. '\n' .. cjson.encode(head) .. '\n' .. (body or '')
  return eviction.admit(#text) and files.write(path, text)
end

---@type fun(index: table, asked: Fields): Copy?
local function newest_variant(index, asked)
  local newest
  for _, vary in ipairs(index.lists) do
    local variant = variants.name(vary, asked)
    for _, path in ipairs(places_of(index, variant)) do
      local copy = read(path)
      if copy and copy.variant == variant then
        if not newest or newest.requested < copy.requested then newest = copy end
        break
      end
    end
  end
  return newest
end

---@param key string
---@param asked Fields? The request's headers. Without them, a URL that varies gives no copy.
---@return Copy?
---@return string[]? vary All that any of its variants varies on.
function storage.get(key, asked)
  local main = read(path_of(key))
  if not main then return format_1.get(key, asked, storage.INLINE_BYTES) end
  if main.key ~= key then return nil end
  local copy = main
  if main.salt then copy = asked and newest_variant(main, asked) end
  if copy and (main.salt or ngx.now() - copy.received > eviction.TOUCH_SECONDS) then
    eviction.touch(main.path)
    if copy ~= main then eviction.touch(copy.path) end
  end
  return copy, main.salt and main.vary
end

---@type fun(copy: Copy): string
local function body_path(copy)
  return path_of(copy.key) .. '.' .. copy.body_id
end

---@type fun(copy: Copy): boolean
function storage.has_body(copy)
  return files.exists(body_path(copy))
end

---@param copy Copy?
local function delete_body(copy)
  if not (copy and copy.body_id) then return end
  os.remove(body_path(copy))
  os.remove(body_path(copy) .. '.gz')
end

---Returns the URL's index, with this copy's `vary` in it. A list from observed reads joins the others. Any other new
---list replaces them and drops their copies, since the origin may be correcting its Vary.
---@param copy Copy
---@param former table? What is at its key.
---@return table? index
local function index_for(copy, former)
  local lists = former and former.lists or {}
  for _, vary in ipairs(lists) do
    if variants.are_same(vary, copy.vary) then return former end
  end
  local is_added = lists[1] and copy.reads
  lists = is_added and { copy.vary, unpack(lists, 1, math.min(#lists, MAX_LISTS - 1)) } or { copy.vary }
  local salt = is_added and former.salt or shared.new_id()
  local index = { lists = lists, vary = variants.union(unpack(lists)), salt = salt }
  if not write(path_of(copy.key), copy.key, index) then return nil end
  if former and former.body_id ~= copy.body_id then delete_body(former) end
  return index
end

---The place that has this variant, or else one that is free, or else that of the older copy.
---@type fun(index: table, variant: string): (path: string, former: Copy?)
local function place_for(index, variant)
  local best, displaced
  for _, path in ipairs(places_of(index, variant)) do
    local former = read(path, true)
    if former and former.variant == variant then return path, former end
    if not best or (displaced and (not former or former.received < displaced.received)) then
      best, displaced = path, former
    end
  end
  return best, displaced
end

---A page that starts to read more gets a new variant. Delete the old one, or other visitors would still be served it.
---@type fun(index: table, copy: Copy)
local function delete_replaced(index, copy)
  if not copy.replaces or copy.replaces == copy.variant then return end
  local path, former = place_for(index, copy.replaces)
  if not (former and former.variant == copy.replaces) then return end
  if former.body_id ~= copy.body_id then delete_body(former) end
  os.remove(path)
end

---A large body must be in place already: see `receive`.
---@param copy Copy With `text`, unless it has a `body_id`.
---@return boolean
function storage.put(copy)
  local path = path_of(copy.key)
  local former = read(path, true)
  if #copy.vary > 0 then
    local index = index_for(copy, former)
    if not index then return false end
    delete_replaced(index, copy)
    path, former = place_for(index, copy.variant)
  end
  if not write(path, copy.key, storage.head_of(copy), copy.text) then return false end
  if former and former.body_id ~= copy.body_id then delete_body(former) end
  if not former then format_1.delete(copy.key) end
  copy.path = path
  return true
end

---@param copy Copy
function storage.delete(copy)
  if not copy.path then return end
  delete_body(copy)
  os.remove(copy.path)
end

---Deletes a URL's copy, with all its variants.
---@param key string
function storage.delete_url(key)
  local main = read(path_of(key), true)
  if main then storage.delete(main) end
  format_1.delete(key)
end

---Takes in a body piece by piece. Once it cannot, it ignores the rest.
---@class Receiver
---@field private copy Copy
---@field private pieces string[]?
---@field private draft Draft?
---@field private admitted number
---@field length integer
---@field has_failed boolean
local Receiver = {}
Receiver.__index = Receiver

---@param copy Copy It keeps any `body_id`.
---@param expected integer?
---@return Receiver
function storage.receive(copy, expected)
  local receiver = setmetatable({ copy = copy, pieces = {}, length = 0, admitted = 0, has_failed = false }, Receiver)
  if (expected or 0) > storage.INLINE_BYTES then
    receiver.admitted, receiver.has_failed = expected, not eviction.admit(expected)
  end
  return receiver
end

function Receiver:discard()
  if self.draft then self.draft:discard() end
  self.has_failed, self.pieces = true, nil
end

---@param piece string
function Receiver:add(piece)
  self.length = self.length + #piece
  if self.has_failed then return end
  if not self.draft then
    self.pieces[#self.pieces + 1] = piece
    if self.length <= storage.INLINE_BYTES then return end
    self.draft, piece, self.pieces = files.draft(path_of(self.copy.key)), table.concat(self.pieces), nil
  end
  if self.length > self.admitted then
    local is_endless = self.length > MAX_UNANNOUNCED_BYTES
    if is_endless or not eviction.admit(self.length - self.admitted) then return self:discard() end
    self.admitted = self.length
  end
  if not self.draft:write(piece) then self:discard() end
end

---Gives the copy its body. It is then ready for `put`.
---@return boolean
function Receiver:finish()
  if self.has_failed then return false end
  local copy = self.copy
  copy.length = self.length
  if not self.draft then
    copy.text, copy.body_id = table.concat(self.pieces), nil
    return true
  end
  copy.body_id = copy.body_id or shared.new_id()
  return self.draft:commit(body_path(copy))
end

---@param copy Copy
---@return Body? body Nothing if its file has been evicted.
function storage.body(copy)
  if copy.bodies then copy.text = copy.text or copy.bodies:sub(1, copy.length) end
  if copy.text then return { text = copy.text, length = copy.length } end
  local path = copy.format_1_path or body_path(copy)
  local body = files.open_body(path, 0, copy.offset)
  eviction.touch(path)
  if body and body.length == copy.length then return body end
  if body and body.file then body.file:close() end
end

---@param copy Copy
local function compress_large(copy)
  local body = storage.body(copy)
  if not body then return end
  local draft, deflate = files.draft(copy.path), zlib.deflate(GZIP_LEVEL, GZIP_FORMAT)
  body.file:seek 'set'
  repeat
    local piece = body.file:read(PIECE_BYTES)
    local packed = piece and deflate(piece) or deflate('', 'finish')
    if not (eviction.admit(#packed) and draft:write(packed)) then draft:discard() end
    ngx.sleep(0.001)
  until not piece
  if body.file:seek() == copy.length then draft:commit(body_path(copy) .. '.gz') else draft:discard() end
  body.file:close()
end

---Compresses a copy the first time that gzip is asked for, and not when it is stored, since many are never read again.
---@param copy Copy
---@return Body? body Nothing while a large one is being compressed.
function storage.gzip_body(copy)
  if not copy.path then return nil end
  if copy.body_id then
    local path = body_path(copy) .. '.gz'
    local body = files.open_body(path, 0)
    if body and body.length > 0 then
      eviction.touch(path)
      eviction.touch(body_path(copy))
      body.coding = 'gzip'
      return body
    end
    if shared.notes:add('gzip ' .. copy.body_id, true, 600) then shared.later(compress_large, copy) end
    return nil
  end
  if not copy.gzip and copy.gzip_length then copy.gzip = copy.bodies:sub(-copy.gzip_length) end
  if not copy.gzip then
    local text, head = storage.body(copy).text, storage.head_of(copy)
    copy.gzip = zlib.deflate(GZIP_LEVEL, GZIP_FORMAT)(text, 'finish')
    head.gzip_length = #copy.gzip
    local present = read(copy.path, true)
    if present and present.received == copy.received then write(copy.path, copy.key, head, text .. copy.gzip) end
  end
  return { text = copy.gzip, length = #copy.gzip, coding = 'gzip' }
end

---Calls `visit` with the head of every copy.
---@type fun(visit: fun(copy: Copy), pause: fun())
function storage.each(visit, pause)
  for _, folder in ipairs(files.names(FOLDER)) do
    for _, name in ipairs(files.names(FOLDER .. '/' .. folder)) do
      local copy = name:find '^%x+$' and read(FOLDER .. '/' .. folder .. '/' .. name, true)
      if copy and not copy.salt then visit(copy) end
      pause()
    end
    pause()
  end
end

return storage
