-- Reads a release's route manifest: see builder/release/manifest.ts. Its lines are sorted, and only the first path of
-- each block is kept in memory, so a release of any size costs a worker little.
local use = ...
local cjson = require 'cjson.safe'
local memo = use 'memo'

local BLOCK_BYTES = 4096
local HEAD = { onDemand = 'table', uploads = 'table', images = 'table', base = 'string', assets = 'string' }

---@class Manifest
---@field onDemand string[] Regular expressions, like the next two.
---@field uploads string[]
---@field images string[]
---@field base string Without a final slash.
---@field assets string The prefix of the hashed files.
---@field rules table? `CompiledRules` of builder/rules/compile.ts.
---@field private file file*
---@field private paths string[]
---@field private offsets integer[]
local Manifest = {}
Manifest.__index = Manifest

local found = memo(8 * 2 ^ 20)

-- Paths that the release lacks. This is kept small: visitors can invent any number, and a large heap slows the GC.
local absent = memo(2 ^ 18)

---@param line string Less its path.
---@return Entry?
local function entry_of(line)
  local kind, first, second, third = line:match '^(%a+)\t([^\t]*)\t([^\t]*)\t([^\t]*)'
  if kind ~= 'file' then
    return { kind = kind, status = tonumber(first), location = second, keeps_query = third == 'query' }
  end
  -- The digest becomes a file name on this node, and a publisher wrote the manifest, so accept only a SHA-256.
  if not (#first == 64 and first:find '^%x+$') then return nil end
  local headers = line:match '\t(%[[^\t]*)$'
  return {
    kind = kind, digest = first, type = second, is_hashed = third == 'hashed',
    headers = headers and cjson.decode(headers),
  }
end

---@param path string Decoded.
---@return Entry?
function Manifest:find(path)
  local name = self.name .. path
  local entry = found:get(name)
  if entry or absent:get(name) then return entry end

  path = path:gsub('[%c%%]', function(byte) return ('%%%02X'):format(byte:byte()) end)
  local low, high = 0, #self.paths
  while low < high do
    local middle = math.ceil((low + high) / 2)
    if self.paths[middle] <= path then low = middle else high = middle - 1 end
  end
  -- The read starts one byte early, so that the block's first line also follows a line break.
  local from, to = self.offsets[low], self.offsets[low + 1]
  local block = from and self.file:seek('set', from - 1) and self.file:read(to - from)
  local _, ending = (block or ''):find('\n' .. path .. '\t', 1, true)
  local line = ending and block:match('[^\n]*', ending + 1)
  entry = line and entry_of(line)
  if entry then found:set(name, entry, 700 + #line) else absent:set(name, true, 50) end
  return entry
end

---@type fun(patterns: string[], path: string): boolean
function Manifest.fits(patterns, path)
  for _, pattern in ipairs(patterns) do
    if ngx.re.find(path, pattern, 'jos') then return true end
  end
  return false
end

---@type fun(path: string): Manifest?
return function(path)
  local file = io.open(path, 'rb')
  local manifest = file and cjson.decode(file:read '*l' or '')
  if type(manifest) ~= 'table' then return nil end
  for name, kind in pairs(HEAD) do
    if type(manifest[name]) ~= kind then return nil end
  end
  local paths, offsets = {}, { file:seek() }
  for line in file:lines() do
    paths[#paths + 1] = line:match '^[^\t]*'
    file:read(BLOCK_BYTES, '*l')
    offsets[#offsets + 1] = file:seek()
  end
  manifest.name, manifest.file, manifest.paths, manifest.offsets = path, file, paths, offsets
  return setmetatable(manifest, Manifest)
end
