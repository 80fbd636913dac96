-- What has been invalidated, purged or posted to, and when. Copies are checked against these marks as they are read, so
-- a mark also covers a response that is still on its way, and a copy on a share that cannot be changed.
--
-- The marks are in shared memory, and in a journal for the next start. Their number is bounded: when there are too many
-- of a kind, the older half gives way to one mark for everything that is as old.
local use = ...
local fields, files, format_1 = use 'fields', use 'files', use 'format-1'
local settings, shared = use 'settings', use 'shared'

local marks = {}
local times, state = ngx.shared[settings.prefix .. 'marks'], shared.state

-- A name starts with its kind. The bare letter is the mark for everything.
local CHANGED, WITHDRAWN = 'c', 'w'
local CAPACITY = { [CHANGED] = 40000, [WITHDRAWN] = 120000 }
local LATEST = { [CHANGED] = 'latest post', [WITHDRAWN] = 'latest withdrawal' }
local MAX_JOURNAL_LINES = 300000
local LOCK_SECONDS = 10

local function digest(text) return ngx.md5(text):sub(1, 20) end

---@param key string
---@return string name For a successful post to that URL.
function marks.changed(key) return CHANGED .. digest(key) end

---@param subject string A key, or `SITE HOST URI` with `*` for any host.
---@return string name
function marks.withdrawn(subject) return WITHDRAWN .. digest(subject) end

---@param subject string The start of `SITE HOST URI`. The name has its length, by which a check knows what to look for.
---@return string name
function marks.prefix(subject) return WITHDRAWN .. #subject .. '.' .. digest(subject) end

---@param marker string As an origin names it: see release/invalidation-log.mjs.
---@return string name
function marks.tag(marker) return WITHDRAWN .. '-' .. digest(marker) end

---@return integer generation It differs whenever a mark has been added.
function marks.generation() return state:get 'generation' or 0 end

---Each transfer makes a mark slightly later, so one that bounced between nodes would end up withdrawing the page's new
---copy. A mark therefore has an id, which stays the same. It is kept in the entry's flags: 31 bits, and never 0.
---@type fun(number: number): (id: integer)
local function id_of(number) return math.floor(number) % 0x7fffffff + 1 end

---A dictionary cannot compare and set in one step, so without this a worker could overwrite another's later mark. The
---lock is held for microseconds. It expires in case its holder has crashed.
local function lock()
  repeat ngx.update_time() until select(2, state:add('marking', true, LOCK_SECONDS)) ~= 'exists'
end

local function unlock() state:delete 'marking' end

---@type fun(name: string, time: number, id: integer): (is_news: boolean)
local function remember(name, time, id)
  lock()
  local known, known_id = times:get(name)
  local is_news = not known or (known < time and known_id ~= id)
  local is_stored = is_news and times:safe_set(name, time, 0, id)
  unlock()
  if not is_news then return false end
  local kind = name:sub(1, 1)
  if not is_stored then return #name > 1 and remember(kind, time, id_of(time * 1000)) end
  if not known then state:incr('count ' .. kind, 1, 0) end
  -- The time of the latest mark, so that newer copies skip the lookups. The extra second covers a race between workers.
  state:set(LATEST[kind], math.max(time, ngx.now()) + 1)
  local length = name:match '^w(%d+)%.'
  if length and state:add('prefix ' .. length, true) then state:incr('prefix count', 1, 0) end
  return true
end

---@param text string
local function append_to_journal(text)
  -- After a failed write, append nothing more: a later position would claim marks that the journal lacks.
  if text == '' or state:get 'journal is behind' then return end
  local file, fault = io.open(settings.journal, 'ab')
  local is_written
  if file then
    file:setvbuf 'no'
    is_written, fault = file:write(text)
    file:close()
  end
  state:incr('journal lines', select(2, text:gsub('\n', '')), 0)
  if is_written then return end
  files.report(fault)
  state:set('journal is behind', true)
end

---@alias Marks table<string, { [1]: number, [2]: integer }> A time and an id for each name.

---@type fun(names: string[], time: number?): Marks
function marks.new(names, time)
  time = time or marks.now()
  local made = {}
  for _, name in ipairs(names) do made[name] = { time, id_of(time * 1000) } end
  return made
end

---@type fun(name: string, mark: table): string
local function journal_line(name, mark) return ('%s %.3f %d\n'):format(name, mark[1], mark[2]) end

---@param added Marks
function marks.add(added)
  local lines, has_withdrawn = {}, false
  for name, mark in pairs(added) do
    if CAPACITY[name:sub(1, 1)] and remember(name, mark[1], mark[2]) then
      lines[#lines + 1], has_withdrawn = journal_line(name, mark), has_withdrawn or name:sub(1, 1) == WITHDRAWN
    end
  end
  if #lines == 0 then return end
  state:incr('generation', 1, 0)
  if has_withdrawn then state:set('renewal wanted', true) end
  append_to_journal(table.concat(lines))
end

---@return number time The exact time, for a new mark. ngx.now() alone is cached for each turn of the event loop.
function marks.now()
  ngx.update_time()
  return ngx.now()
end

---Each replica of a pool has a log of its own.
---@type fun(origin: string, replica: string|false|nil): (log: string)
function marks.log_of(origin, replica) return replica and origin .. '@' .. replica or origin end

---@return string[]
function marks.logs()
  local logs = {}
  for _, origin in ipairs(settings.origins) do
    for _, replica in ipairs(settings.pools[origin] or { {} }) do logs[#logs + 1] = marks.log_of(origin, replica.id) end
  end
  return logs
end

---@param log string
---@return string? position `LOG_ID RECORDS`: how much of that log of invalidations this node has.
function marks.position(log) return state:get('position ' .. log) end

---Whether this origin's copies may carry stamps from several invalidation logs. That is so for a pool, and for a while
---after a pool has shrunk to one host.
---@type fun(origin: string): boolean?
local function has_several_logs(origin) return settings.pools[origin] ~= nil or state:get('several logs ' .. origin) end

---@type fun(log: string, position: string)
local function set_position(log, position)
  state:set('position ' .. log, position)
  local pool = log:match '^(.*)@'
  if pool then state:set('several logs ' .. pool, true) end
end

---@type fun(log: string, markers: string[], position: string?)
function marks.add_markers(log, markers, position)
  local added, now, origin = {}, marks.now(), log:match '^[^@]*'
  for _, marker in ipairs(markers) do
    -- The id comes from the marker, since the origin tells each node separately and all must give the mark the same id.
    local name, mark = marks.tag(marker), { now, id_of(ngx.crc32_short(marker)) }
    added[name] = not times:get(name) and mark or nil
    -- A generation means nothing in another log, so for other replicas' pages the tag gets a time, as a purge does.
    if added[name] and has_several_logs(origin) then
      added[marks.tag(origin .. (marker:match '/[^.]*' or ''))] = mark
    end
  end
  marks.add(added)
  if position and position:find '^%w+ %d+$' and position ~= marks.position(log) then
    set_position(log, position)
    append_to_journal('@' .. log .. ' ' .. position .. '\n')
  end
end

---@type fun(since: number): Marks
function marks.since(since)
  local found = {}
  if math.max(state:get(LATEST.c) or 0, state:get(LATEST.w) or 0) < since then return found end
  for _, name in ipairs(times:get_keys(0)) do
    local time, id = times:get(name)
    found[name] = time and time > 0 and time >= since and { time, id } or nil
  end
  return found
end

local prefix_lengths, prefix_count = {}, 0

---@return integer[]
local function lengths_of_prefixes()
  local count = state:get 'prefix count' or 0
  if count == prefix_count then return prefix_lengths end
  prefix_lengths, prefix_count = {}, count
  for _, name in ipairs(state:get_keys(0)) do
    prefix_lengths[#prefix_lengths + 1] = tonumber(name:match '^prefix (%d+)$' or '')
  end
  return prefix_lengths
end

---@type fun(copy: Copy): number
local function withdrawn_by_url(copy)
  local site, host, uri = copy.key:match '^(%S+) %a+://([^/]*)(.*)'
  local latest = math.max(times:get(WITHDRAWN) or 0, times:get(marks.withdrawn(copy.key)) or 0)
  -- An /_image URL is also withdrawn when its source file is.
  local source = uri:match '[?&]href=([^&]*)'
  source = source and fields.percent_decoded(source):gsub('^%a+://[^/]*', ''):gsub('%?.*', '')
  for _, target in ipairs { uri, source } do
    for _, subject in ipairs { site .. ' ' .. host .. ' ' .. target, site .. ' * ' .. target } do
      latest = math.max(latest, times:get(marks.withdrawn(subject)) or 0)
      for _, length in ipairs(lengths_of_prefixes()) do
        if length <= #subject then latest = math.max(latest, times:get(marks.prefix(subject:sub(1, length))) or 0) end
      end
    end
  end
  return latest
end

---A stamp names each tag's generation when rendering began, and so needs no clock.
---@type fun(stamp: string): boolean
local function has_invalidated_tag(stamp)
  local epoch = stamp:match '^[^/]*'
  if times:get(marks.tag(epoch .. '.all')) then return true end
  for marker in stamp:gmatch '/[^/]+' do
    if times:get(marks.tag(epoch .. marker)) then return true end
  end
  return false
end

---@type fun(copy: Copy): number
local function withdrawn_by_other_replica(copy)
  local origin = copy.tags and copy.release and copy.release:match '^[^/]*'
  if not (origin and has_several_logs(origin)) then return 0 end
  local latest = times:get(marks.tag(origin)) or 0
  for tag in copy.tags:gmatch '/[^./]*' do latest = math.max(latest, times:get(marks.tag(origin .. tag)) or 0) end
  return latest
end

---@param copy Copy
---@return number withdrawn When, or 0.
---@return number changed When, or 0.
function marks.of(copy)
  local withdrawn, changed = state:get(LATEST.w) or 0, state:get(LATEST.c) or 0
  if withdrawn > 0 and copy.tags and has_invalidated_tag(copy.tags) then return math.huge, 0 end
  withdrawn = withdrawn >= copy.requested and math.max(withdrawn_by_url(copy), withdrawn_by_other_replica(copy)) or 0
  if changed < copy.requested then return withdrawn, 0 end
  return withdrawn, math.max(times:get(CHANGED) or 0, times:get(marks.changed(copy.key)) or 0)
end

---@param kind string
local function forget_older_half(kind)
  local names, ages = {}, {}
  for name, mark in pairs(marks.since(0)) do
    if #name > 1 and name:sub(1, 1) == kind then names[name], ages[#ages + 1] = mark[1], mark[1] end
  end
  table.sort(ages)
  local floor = ages[#ages - CAPACITY[kind] / 2]
  if not floor then return state:set('count ' .. kind, #ages) end
  marks.add(marks.new({ kind }, floor))
  for name, time in pairs(names) do
    lock()
    if time <= floor and times:get(name) == time then
      times:delete(name)
      state:incr('count ' .. kind, -1)
    end
    unlock()
  end
end

local function rewrite_journal()
  local began, lines = marks.now(), {}
  -- Read the positions before the marks, so that no position claims a marker that arrived in between.
  for _, log in ipairs(marks.logs()) do
    lines[#lines + 1] = marks.position(log) and '@' .. log .. ' ' .. marks.position(log) .. '\n'
  end
  local function add_lines(into, since)
    for name, mark in pairs(marks.since(since)) do into[#into + 1] = journal_line(name, mark) end
    return into
  end
  local generation = marks.generation()
  local is_written = files.write(settings.journal, table.concat(add_lines(lines, 0)))
  if not is_written then return state:set('journal is behind', true) end
  state:set('journal lines', #lines)
  state:delete 'journal is behind'
  -- Other workers may have appended marks to the old file while it was being replaced, so write the recent ones again.
  if marks.generation() ~= generation then append_to_journal(table.concat(add_lines({}, began - 60))) end
end

---@return boolean is_journal_whole
function marks.are_saved() return not state:get 'journal is behind' end

local function load()
  -- Reserve the two marks for everything, which are the fallback when the dictionary is full.
  for kind in pairs(CAPACITY) do times:safe_add(kind, 0) end
  local journal, lines = files.read(settings.journal), 0
  for name, rest in (journal or ''):gmatch '(%S+) ([^\n]+)\n' do
    lines = lines + 1
    local time, id = rest:match '^(%d+%.%d+) (%d+)$'
    if name:sub(1, 1) == '@' then
      set_position(name:sub(2), rest)
    elseif CAPACITY[name:sub(1, 1)] and time then
      remember(name, tonumber(time), tonumber(id))
    end
  end
  state:set('journal lines', lines)
  for _, origin in ipairs(settings.origins) do
    if not marks.position(origin) then marks.add_markers(origin, format_1.markers(origin)) end
  end
  state:set('renewal wanted', true)
  state:set('marks loaded', true)
end

function marks.start()
  if not state:get 'marks loaded' then load() end
  shared.every_second('marks', function()
    for kind, capacity in pairs(CAPACITY) do
      if (state:get('count ' .. kind) or 0) > capacity then forget_older_half(kind) end
    end
    local is_due = (state:get 'journal lines' or 0) > MAX_JOURNAL_LINES or not marks.are_saved()
    if is_due and state:add('journal tried', true, 10) then rewrite_journal() end
  end)
end

return marks
