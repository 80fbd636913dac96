-- Keeps a cache within its size and its disk's reserve, by deleting what has gone unused for longest. A file's time of
-- modification is that of its last use, so there is no index, and the memory needed does not grow with the cache.
local use = ...
local lfs = require 'lfs'
local files, settings, shared = use 'files', use 'settings', use 'shared'

local eviction = {}
local cache, state = settings.cache, shared.state

local BLOCK_BYTES = 4096
local SWEEP_AT, SWEEP_TO = 0.9, 0.8
local SWEEP_SECONDS = math.min(3600, cache.keepStale / 2)
local DRAFT_SECONDS = 3600

---How old a file's time may get while it is in use.
eviction.TOUCH_SECONDS = math.min(600, cache.keepStale / 10)

local function used() return state:get 'used' or 0 end

local limit, measured = cache.maxBytes, 0

---@return number bytes The most that the cache may take just now.
local function current_limit()
  if ngx.now() - measured < 1 then return limit end
  local free, all = files.space(cache.folder)
  local room = free and used() + free or math.huge
  local reserve = cache.reserveBytes or math.min(2 ^ 30, (all or 0) / 10, room / 2)
  limit, measured = math.min(cache.maxBytes, room - reserve), ngx.now()
  return limit
end

---Counts what is about to be written, if there is room for it.
---@type fun(bytes: number): boolean
function eviction.admit(bytes)
  bytes = math.ceil(bytes / BLOCK_BYTES) * BLOCK_BYTES
  if used() + bytes <= current_limit() then
    state:incr('used', bytes, 0)
    return true
  end
  state:set('sweep wanted', true)
  if limit < BLOCK_BYTES then files.report(cache.folder .. ' has no room beyond its reserve') end
  return false
end

---@param path string
function eviction.touch(path)
  local modified = lfs.attributes(path, 'modification')
  if modified and ngx.now() - modified > eviction.TOUCH_SECONDS then lfs.touch(path) end
end

---@type fun(visit: fun(path: string, idle_seconds: number, bytes: number), pause: fun())
local function walk(visit, pause)
  local function descend(folder)
    local names = files.names(folder)
    for _, name in ipairs(names) do
      local path = folder .. '/' .. name
      local file = lfs.symlinkattributes(path)
      if file and file.mode == 'directory' then
        descend(path)
      elseif file then
        visit(path, math.max(0, ngx.now() - file.modification), math.ceil(file.size / BLOCK_BYTES) * BLOCK_BYTES)
      end
      pause()
    end
    -- Folders of the format 1 layout are no longer used, so remove them as they empty.
    if #names == 0 then lfs.rmdir(folder) end
  end
  for _, name in ipairs(files.names(cache.folder)) do
    if name == 'copies' or name:find '^%x$' then descend(cache.folder .. '/' .. name) end
  end
end

---Groups idle times on a logarithmic scale, in steps of about 5%, so that a sweep needs only a histogram.
local function age_group(seconds) return math.floor(math.log(seconds + 1) * 20) end

---@type fun(is_crowded: boolean, pause: fun())
local function sweep(is_crowded, pause)
  local before, total, groups = used(), 0, {}
  walk(function(path, idle, bytes)
    if idle > (path:find(files.DRAFT) and DRAFT_SECONDS or cache.keepStale + eviction.TOUCH_SECONDS) then
      os.remove(path)
    else
      total, groups[age_group(idle)] = total + bytes, (groups[age_group(idle)] or 0) + bytes
    end
  end, pause)
  state:incr('used', total - before, 0)
  measured = 0
  if total <= current_limit() * SWEEP_AT and not is_crowded then return end

  local excess, youngest = total - math.max(0, limit) * SWEEP_TO, age_group(2 ^ 32)
  if excess <= 0 then return end
  while youngest > 0 and excess > (groups[youngest] or 0) do
    excess, youngest = excess - (groups[youngest] or 0), youngest - 1
  end
  local began = ngx.now()
  walk(function(path, idle, bytes)
    local group = age_group(math.max(0, idle - (ngx.now() - began)))
    if group < youngest or (group == youngest and excess <= 0) or path:find(files.DRAFT) then return end
    if group == youngest then excess = excess - bytes end
    if os.remove(path) then state:incr('used', -bytes, 0) end
  end, pause)
end

function eviction.start()
  shared.every_second('eviction', function(pause)
    local is_crowded = used() > math.max(0, current_limit()) * (state:get 'sweep wanted' and SWEEP_TO or SWEEP_AT)
    if not is_crowded and state:get 'swept' then return end
    sweep(is_crowded, pause)
    state:set('swept', true, SWEEP_SECONDS)
    state:delete 'sweep wanted'
  end)
end

return eviction
