-- Files on a disk that may be full, read-only or gone. Nothing here raises an error for that.
local use = ...
local ffi, lfs = require 'ffi', require 'lfs'
local shared = use 'shared'

local files = {}

---@type fun(path: string): boolean
function files.exists(path)
  return lfs.attributes(path, 'mode') ~= nil
end

---@type fun(path: string): string?
function files.read(path)
  local file = io.open(path, 'rb')
  if not file then return nil end
  local text = file:read '*a'
  file:close()
  return text
end

---A body of at most `inline_bytes` is read at once. A larger one stays open, and so outlasts its own deletion.
---@type fun(path: string, inline_bytes: integer, offset: integer?): Body?
function files.open_body(path, inline_bytes, offset)
  local file = io.open(path, 'rb')
  if not file then return nil end
  offset = offset or 0
  local length = (file:seek 'end' or -1) - offset
  if length > inline_bytes then return { file = file, offset = offset, length = length } end
  local text = length > 0 and file:seek('set', offset) and file:read(length) or ''
  file:close()
  return #text == length and { text = text, length = length } or nil
end

---The monitoring counts these lines: see nginx.mtail.
---@param fault string?
function files.report(fault)
  if shared.state:add('write failed', true, 1) then ngx.log(ngx.CRIT, 'cannot store: ', fault) end
end

---@param path string
local function make_parents(path)
  local parent = path:match '^(.+)/'
  if not parent or files.exists(parent) or lfs.mkdir(parent) then return end
  make_parents(parent)
  lfs.mkdir(parent)
end

---A file that nobody sees until it is whole.
---@class Draft
---@field private file file*?
---@field private path string
local Draft = {}
Draft.__index = Draft

files.DRAFT = '%.draft$'

---@param near string A path in the folder that it will end in.
---@return Draft
function files.draft(near)
  local path = near .. '.' .. shared.new_id() .. '.draft'
  local file, fault = io.open(path, 'wb')
  if not file then
    make_parents(path)
    file, fault = io.open(path, 'wb')
  end
  if file then file:setvbuf 'no' else files.report(fault) end
  return setmetatable({ file = file, path = path }, Draft)
end

function Draft:discard()
  if not self.file then return end
  self.file:close()
  os.remove(self.path)
  self.file = nil
end

---@param text string
---@return boolean is_intact
function Draft:write(text)
  if not self.file then return false end
  local is_written, fault = self.file:write(text)
  if not is_written then
    files.report(self.path .. ': ' .. fault)
    self:discard()
  end
  return is_written ~= nil
end

local ENOENT, EACCES = 2, 13
local RENAME_TRIES, RENAME_PAUSE_SECONDS = 30, 0.1

---SMB cannot replace a file that another worker is reading. The kernel then deletes that file, but its name stays taken
---until it is closed. To give up would leave the share with neither copy.
---@type fun(from: string, to: string): (is_done: boolean?, fault: string?)
local function rename(from, to)
  for try = 1, RENAME_TRIES do
    local is_done, fault, number = os.rename(from, to)
    local is_in_use = (number == ENOENT or number == EACCES) and files.exists(from)
    if not is_in_use or try == RENAME_TRIES then return is_done, fault end
    ngx.sleep(RENAME_PAUSE_SECONDS)
  end
end

---@param path string
---@return boolean
function Draft:commit(path)
  if not self.file then return false end
  -- A share may report only now that it is full.
  local is_done, fault = self.file:close()
  self.file = nil
  if is_done then is_done, fault = rename(self.path, path) end
  if not is_done then
    files.report(fault)
    os.remove(self.path)
  end
  return is_done ~= nil
end

---@type fun(path: string, text: string): boolean
function files.write(path, text)
  local draft = files.draft(path)
  return draft:write(text) and draft:commit(path)
end

---@type fun(folder: string): string[]
function files.names(folder)
  local names = {}
  pcall(function()
    for name in lfs.dir(folder) do names[#names + 1] = name:sub(1, 1) ~= '.' and name or nil end
  end)
  return names
end

-- lfs has no statvfs. A name of our own keeps this apart from what other programs in the same nginx declare.
local SYMBOL, COUNT = unpack(ffi.os == 'Linux' and { 'statvfs64', 'uint64_t' } or { 'statvfs', 'uint32_t' })
pcall(ffi.cdef, 'int astro_cluster_statvfs(const char *, void *) asm("' .. SYMBOL .. '");')
local statvfs = ffi.new('struct { unsigned long io, block_size; ' .. COUNT .. ' blocks, free, available, rest[32]; }')

---@param path string Of something on the file system, which need not exist yet.
---@return number? free_bytes
---@return number? all_bytes
function files.space(path)
  while ffi.C.astro_cluster_statvfs(path, statvfs) ~= 0 do
    path = path:match '^(.+)/'
    if not path then return nil end
  end
  local block = tonumber(statvfs.block_size)
  return tonumber(statvfs.available) * block, tonumber(statvfs.blocks) * block
end

return files
