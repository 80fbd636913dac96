-- Replaces the copies that have been invalidated or purged, so that their pages are there again for an outage. Nothing
-- lists the copies that have a tag, so this reads the head of each, and rests for much longer than that took.
local use = ...
local fetch, files, locks, marks, settings = use 'fetch', use 'files', use 'locks', use 'marks', use 'settings'
local requests, shared, storage, store = use 'requests', use 'shared', use 'storage', use 'store'

local renewal = {}
local state = shared.state

-- Visitors can make any number of copies with a query, and each would cost the origin a rendering at each invalidation.
local MAX_PAGES, MAX_WITH_QUERY = 10000, 1000
local PAUSE_SECONDS, REST_FACTOR = 0.05, 10
local FIRST_RETRY_SECONDS, LAST_RETRY_SECONDS = 2, 60

-- After this many fetches in a row get no answer, the site's other pages wait for the next round.
local MAX_UNANSWERED = 3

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
    copy.lines = copy.is_crawled and copy.status >= 300 and copy.lines or nil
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

---@type fun(copy: Copy, job: Request): 'settled'|'unsettled'|'no answer'
local function renew(copy, job)
  job.vary = #copy.vary > 0 and copy.vary or nil
  job.lock = locks.take(fetch.lock_name(job))
  if not job.lock then return 'unsettled' end
  local is_done, outcome = pcall(fetch.renew, job)
  fetch.release(job)
  if not is_done then error(outcome, 0) end
  if outcome == 'settled' and not job.is_saved and not job.copy then delete(copy) end
  return outcome
end

---@param pause fun(seconds: number?)
---@return boolean has_more
local function renew_all(pause)
  local began = ngx.now()
  local copies, has_more = find_withdrawn(pause)
  local rest, unanswered = (ngx.now() - began) * REST_FACTOR, {}
  while #copies > 0 do
    -- In any order, so that no page that keeps failing stands in the way of the others.
    local at = math.random(math.min(#copies, 50))
    local copy = table.remove(copies, at)
    local job = requests.to_renew(copy)
    if not job or job.key ~= copy.key or job.route.cache == 'never' then
      storage.delete(copy)
    elseif (unanswered[job.site] or 0) < MAX_UNANSWERED then
      local outcome = renew(copy, job)
      unanswered[job.site] = outcome == 'no answer' and (unanswered[job.site] or 0) + 1 or 0
      has_more = has_more or outcome ~= 'settled'
      pause(PAUSE_SECONDS)
    end
  end
  state:set('renewal rests', true, math.max(rest, 0.001))
  return has_more
end

function renewal.start()
  shared.every_second('renewal', function(pause)
    local is_news = state:get 'renewal wanted'
    local is_due = is_news or ngx.now() > (state:get 'renewal retry' or math.huge)
    if not is_due or state:get 'renewal rests' or files.exists(settings.holdFlag) then return end
    local wait = is_news and FIRST_RETRY_SECONDS or math.min(2 * state:get 'renewal wait', LAST_RETRY_SECONDS)
    -- Schedule the retry first, in case a reload ends this worker in the middle of the round.
    state:set('renewal wait', wait)
    state:set('renewal retry', ngx.now() + wait)
    state:delete 'renewal wanted'
    state:set('renewal retry', renew_all(pause) and ngx.now() + wait or nil)
  end)
end

return renewal
