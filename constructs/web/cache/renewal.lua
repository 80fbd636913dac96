-- Replaces the copies that have been invalidated or purged, so that their pages are there again for an outage. Nothing
-- lists the copies that have a tag, so this reads the head of each, and rests for much longer than that took.
local use = ...
local fetch, locks, marks = use 'fetch', use 'locks', use 'marks'
local requests, shared, storage, store = use 'requests', use 'shared', use 'storage', use 'store'

local renewal = {}
local state = shared.state

-- Visitors can make any number of copies with a query, and each would cost the origin a rendering at each invalidation.
local MAX_PAGES, MAX_WITH_QUERY = 10000, 1000
local PAUSE_SECONDS, RETRY_SECONDS, REST_FACTOR = 0.05, 5, 10

---@param copy Copy
local function delete(copy)
  storage.delete(copy)
  if #copy.vary == 0 then store.delete(copy.key) end
end

---@param pause fun(seconds: number?)
---@return Copy[] copies Those without a query first.
---@return boolean has_more
local function find_withdrawn(pause)
  local plain, with_query, has_more = {}, {}, false
  storage.each(function(copy)
    if copy.requested > marks.of(copy) then return end
    copy.lines = nil
    if not copy.key:find('?', 1, true) then
      if #plain < MAX_PAGES then plain[#plain + 1] = copy else has_more = true end
    elseif #with_query < MAX_WITH_QUERY then
      with_query[#with_query + 1] = copy
    else
      storage.delete(copy)
    end
  end, pause)
  for _, copy in ipairs(with_query) do plain[#plain + 1] = copy end
  return plain, has_more
end

---@type fun(copy: Copy, job: Request): (is_settled: boolean)
local function renew(copy, job)
  job.vary = #copy.vary > 0 and copy.vary or nil
  job.lock = locks.take(fetch.lock_name(job))
  if not job.lock then return false end
  local is_done, is_settled = pcall(fetch.renew, job)
  fetch.release(job)
  if not is_done then error(is_settled, 0) end
  if is_settled and not job.is_kept and not job.copy then delete(copy) end
  return is_settled
end

---@param pause fun(seconds: number?)
local function renew_all(pause)
  local began = ngx.now()
  local copies, has_more = find_withdrawn(pause)
  local rest, failures = (ngx.now() - began) * REST_FACTOR, {}
  for _, copy in ipairs(copies) do
    local job = requests.to_renew(copy)
    if not job or job.key ~= copy.key or job.route.cache == 'never' then
      storage.delete(copy)
    elseif (failures[job.site] or 0) < 3 then
      failures[job.site] = renew(copy, job) and 0 or (failures[job.site] or 0) + 1
      has_more = has_more or failures[job.site] > 0
      pause(PAUSE_SECONDS)
    end
  end
  if has_more then state:set('renewal wanted', true) end
  state:set('renewal rests', true, math.max(rest, has_more and RETRY_SECONDS or 0.001))
end

function renewal.start()
  shared.every_second('renewal', function(pause)
    if state:get 'renewal rests' or not state:get 'renewal wanted' then return end
    state:delete 'renewal wanted'
    local is_done, fault = pcall(renew_all, pause)
    if is_done then return end
    state:set('renewal wanted', true)
    error(fault, 0)
  end)
end

return renewal
