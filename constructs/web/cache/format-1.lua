-- Reads the copies that releases up to 0.2.0 had nginx store, until each is replaced or has gone unused for keepStale.
local use = ...
local ffi = require 'ffi'
local fields, files, settings, variants = use 'fields', use 'files', use 'settings', use 'variants'

local format_1 = {}

-- ngx_http_file_cache_header_t, which is the same from nginx 1.12 to 1.30.
local HEADER_VERSION = 5
local HEADER = ffi.typeof [[struct {
  uintptr_t version; long valid, updating, error, modified, date; uint32_t crc; uint16_t msec, header_start, body_start;
  uint8_t etag_length; char etag[128]; uint8_t vary_length; char vary[128], variant[16];
}]]
local HEADER_BYTES, MAX_HEAD_BYTES = ffi.sizeof(HEADER), 65536

-- 0.2.0 set these to steer nginx's cache, and saved the origin's own values under the names in RENAMED.
local DROPPED = fields.set [[
  cache-control expires vary connection keep-alive transfer-encoding content-length age cache-tag x-accel-expires
  x-accel-buffering x-accel-redirect x-cache-rule x-cache-status x-cache-tier x-astro-grace x-astro-full
  x-astro-outdated x-astro-release x-astro-tags
]]
local RENAMED = { ['x-astro-control'] = 'Cache-Control', ['x-astro-expires'] = 'Expires' }
local KINDS = fields.set 'file page spare'
local OUR_VARY = fields.set 'cookie authorization x-astro-key'

---@param digest string In hexadecimal.
---@return string
local function path_of(digest)
  return settings.cache.folder .. '/' .. digest:sub(32) .. '/' .. digest:sub(30, 31) .. '/' .. digest
end

---@type fun(path: string): (file: table?)
local function read(path)
  local file = io.open(path, 'rb')
  if not file then return nil end
  local text = file:read(MAX_HEAD_BYTES) or ''
  file:close()
  if #text < HEADER_BYTES then return nil end
  local header = HEADER()
  ffi.copy(header, text, HEADER_BYTES)
  if header.version ~= HEADER_VERSION or header.body_start > #text then return nil end
  local head, lines = text:sub(header.header_start + 1, header.body_start), {}
  for name, value in head:gmatch '\n([^:\r]+): ?([^\r]*)' do fields.add(lines, name, value) end
  return {
    path = path, status = tonumber(head:sub(10, 12)), lines = lines, fields = fields.of(lines),
    key = text:match('\nKEY: ([^\n]*)', HEADER_BYTES), offset = header.body_start,
    stored = tonumber(header.date), expires = tonumber(header.valid),
    vary = ffi.string(header.vary, math.min(header.vary_length, 128)), variant = ffi.string(header.variant, 16),
  }
end

---Computes a variant's name as nginx did, from the headers that 0.2.0 passed to its cache.
---@type fun(key: string, vary: string, asked: Fields, encodings: string): (digest: string)
local function variant_of(key, vary, asked, encodings)
  local text = ngx.md5_bin(key)
  local shown = { ['x-astro-key'] = key, ['accept-encoding'] = encodings, cookie = '', authorization = '' }
  for name in vary:lower():gmatch '[^ ,]+' do
    local value = shown[name] or asked[name] or ''
    if name:find '^accept%-' then value = value:gsub('[ ,]+', ','):gsub('^,', ''):gsub(',$', '') end
    text = text .. name .. ':' .. value .. '\r\n'
  end
  return ngx.md5_bin(text)
end

---@type fun(key: string, main: table, asked: Fields): (file: table?)
local function pick_variant(key, main, asked)
  -- 0.2.0 gave a front's cache the first Accept-Encoding, and the store's cache none.
  for _, encodings in ipairs { 'gzip, deflate, br, zstd', '' } do
    local digest = variant_of(key, main.vary, asked, encodings)
    if digest == main.variant then return main end
    local file = read(path_of((digest:gsub('.', function(byte) return ('%02x'):format(byte:byte()) end))))
    if file then return file end
  end
end

---@type fun(file: table): (lines: Lines, vary: string[])
local function origins_lines(file)
  local lines, named, vary = {}, {}, {}
  for at = 1, #file.lines, 2 do
    local name, value = file.lines[at], file.lines[at + 1]
    if not DROPPED[name:lower()] and not (name:lower() == 'content-encoding' and value == 'identity') then
      fields.add(lines, RENAMED[name:lower()] or name, value)
    end
  end
  local seen = {}
  for _, member in ipairs(fields.members(file.fields.vary)) do
    local name = member:lower()
    if not OUR_VARY[name] and not seen[name] then
      named[#named + 1], vary[#vary + 1], seen[name] = member, name ~= 'accept-encoding' and name or nil, true
    end
  end
  if #named > 0 then fields.add(lines, 'Vary', table.concat(named, ', ')) end
  table.sort(vary)
  return lines, vary
end

---@type fun(file: table, vary: string[]): boolean
local function is_forbidden(file, vary)
  local rule, obeyed = file.fields['x-cache-rule'], fields.names(file.vary)
  -- A temporary redirect may have been made for one visitor.
  if rule == 'spare redirect' or not KINDS[(rule or ''):match '^%a*'] then return true end
  -- nginx 1.22 obeyed only one of several Vary lines, so the copy may vary on a header that its name omits.
  for _, name in ipairs(vary) do
    if not obeyed[name] or name == '*' or name:find 'forwarded' or name == 'x-real-ip' then return true end
  end
  return false
end

---@type fun(key: string, asked: Fields?, inline_bytes: integer): (Copy?, vary: string[]?)
function format_1.get(key, asked, inline_bytes)
  local file = read(path_of(ngx.md5(key)))
  if not file or file.key ~= key then return nil end
  local _, vary = origins_lines(file)
  if #vary > 0 and not is_forbidden(file, vary) then
    file = asked and pick_variant(key, file, asked)
    if not file then return nil, vary end
  end
  local body = files.open_body(file.path, inline_bytes, file.offset)
  if not body then return nil end
  if body.file then body.file:close() end

  local given = file.fields
  local rule = given['x-cache-rule'] or ''
  -- 0.2.0 may have stored a file that an API key unlocked, so such a copy counts as expired despite `immutable`.
  local may_be_guarded = rule:find '^file' and fields.mentions(given['x-astro-control'], 'immutable')
    and not key:find('/_astro/', 1, true)
  -- A front may have got its copy from the store, so the age comes from Date and not from when the file was written.
  local age = math.max(0, file.stored - (ngx.parse_http_time(given.date or '') or file.stored))
  return {
    key = key, status = file.status, lines = (origins_lines(file)), vary = vary, varied = {},
    variant = vary[1] and variants.name(vary, asked or {}),
    kind = rule:match '^%a*', rule = rule, age = 0, requested = file.stored - age, received = file.stored,
    lifetime = may_be_guarded and 0 or math.max(0, file.expires - file.stored + age),
    grace = fields.seconds(given['x-astro-grace']) or 0,
    must_revalidate = given['x-astro-outdated'] ~= nil or fields.mentions(given['x-astro-control'], 'must-revalidate'),
    release = given['x-astro-release'], tags = given['x-astro-tags'],
    is_forbidden = is_forbidden(file, vary), is_tombstone = fields.mentions(given.etag, 'astro-cluster-tombstone'),
    length = body.length, text = body.text, format_1_path = file.path, offset = file.offset,
    body_id = not body.text and ngx.md5(file.path .. file.stored):sub(1, 16) or nil,
  }, #vary > 0 and vary or nil
end

---@param key string
function format_1.delete(key)
  os.remove(path_of(ngx.md5(key)))
end

---The markers of invalidated tags, which were empty files, and how far they go in the origin's log.
---@type fun(origin: string): (markers: string[], position: string?)
function format_1.markers(origin)
  local folder, markers = settings.originsFolder .. '/' .. origin .. '/tags', {}
  for _, name in ipairs(files.names(folder)) do
    if name:find '%.all$' then markers[#markers + 1] = name end
    for _, marker in ipairs(files.names(folder .. '/' .. name)) do markers[#markers + 1] = name .. '/' .. marker end
  end
  return markers, files.read(folder .. '/position')
end

return format_1
