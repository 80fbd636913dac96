-- Takes a GET or a HEAD through the cache, by doing what the policy says until the visitor has an answer.
local use = ...
local copies, deliver, fetch, files = use 'copies', use 'deliver', use 'fetch', use 'files'
local health, limits, locks, releases = use 'health', use 'limits', use 'locks', use 'releases'
local requests, settings, store = use 'requests', use 'settings', use 'store'

local flow, actions, stand_ins = {}, {}, {}
local decide = requests.decide

-- While the origin is well, a visitor does not wait for more than this to come from the store.
local MAX_AWAITED_BYTES = 16 * 2 ^ 20
local STORE_POLL_SECONDS = 0.02

---What is left to do for an unanswered request: show the 503 or 429 page, or proxy it straight to the origin.
---@alias Ending 'unavailable'|'limited'|'stream'|nil

-- Facts for the policy's rules. Each is computed only if a rule reads it.
local FACTS = {
  origin = function(request) return health.of(request.site) end,
  is_held = function() return files.exists(settings.holdFlag) end,
  is_uncacheable = fetch.is_uncacheable,
  is_site_uncacheable = fetch.is_site_uncacheable,
  has_store = store.is_there,
  is_being_fetched = function(request)
    return request.store == 'busy' or (not request.lock and locks.is_taken(fetch.lock_name(request)))
  end,
}
local Situation = {
  __index = function(situation, name)
    situation[name] = FACTS[name](situation.request)
    return situation[name]
  end,
}

---@type fun(request: Request): Ending
local function proceed(request)
  return actions[decide('lookup', request, setmetatable({ request = request }, Situation))](request)
end

---@type fun(request: Request): Ending
local function look_up(request)
  copies.find(request)
  return proceed(request)
end

---@type fun(request: Request, cache_status: string): Ending
local function send_copy(request, cache_status)
  fetch.release(request)
  if deliver.copy(request, request.copy, cache_status) then return nil end
  copies.forget(request)
  return proceed(request)
end

---Another node may have a newer copy, or this one may have been withdrawn while the origin was asked.
---@param request Request
local function find_anywhere(request)
  copies.find(request)
  if request.standing == 'fresh' or not store.is_there() then return end
  copies.ask_store(request, math.huge)
  copies.find(request)
end

function stand_ins.file(request)
  -- If this node lacks the file, prefer a cached copy from the live release to the previous release's file.
  local has_copy = request.copy and not releases.is_former(request.site, request.copy.release)
  local former = not has_copy and releases.find_former(request.release, request.path)
  return deliver.file(request, request.entry, 'STALE') or (former and deliver.file(request, former, 'STALE'))
end

function stand_ins.copy(request)
  return deliver.copy(request, request.copy, request.standing == 'fresh' and 'HIT' or 'STALE')
end

function stand_ins.redirect(request)
  local entry = request.entry
  local query = entry.keeps_query and request.sent_uri:match '%?.*' or ''
  deliver.stand_in(request, entry.status, { 'Location', entry.location .. query }, { text = '', length = 0 })
  return true
end

stand_ins['not found'] = function(request)
  local page = releases.not_found_page(request.release)
  local lines = { 'Content-Type', 'text/html; charset=utf-8', 'Cache-Control', 'no-store' }
  if page then deliver.stand_in(request, 404, lines, page) end
  return page ~= nil
end

stand_ins['without query'] = function(request)
  local bare = requests.clean(request, nil, request.key:match '^[^?]*')
  find_anywhere(bare)
  request.tier = bare.tier
  local copy = bare.copy
  return copy and copy.kind == 'file' and copy.status == 200 and deliver.copy(request, copy, 'STALE')
end

---@type fun(request: Request, has_answered: boolean): (is_answered: boolean)
local function stand_in(request, has_answered)
  request.lacks_origin = true
  find_anywhere(request)
  local release, entry, copy = request.release, request.entry, request.copy
  local outage = {
    has_answered = has_answered,
    has_file = entry ~= nil and entry.kind == 'file',
    has_route = release ~= nil and release.manifest.fits(release.manifest.onDemand, request.path),
    is_of_former_release = copy ~= nil and releases.is_former(request.site, copy.release),
  }
  while true do
    local choice = decide('outage', request, outage)
    if stand_ins[choice] and stand_ins[choice](request) then return true end
    if choice ~= 'file' and choice ~= 'copy' then return false end
    -- The chosen file or copy is missing from the disk, so choose again without it.
    if choice == 'file' then outage.has_file = false else copies.forget(request) end
  end
end

function actions.hit(request) return send_copy(request, 'HIT') end

function actions.stale(request) return send_copy(request, 'STALE') end

function actions.grace(request)
  fetch.release(request)
  fetch.in_background(requests.clean(request, request.copy.vary))
  return send_copy(request, 'STALE')
end

function actions.outage(request)
  fetch.release(request, 'fell back')
  return not stand_in(request, false) and 'unavailable' or nil
end

function actions.wait(request)
  local deadline = request.began + settings.lockTimeout
  if request.store == 'busy' then
    ngx.sleep(STORE_POLL_SECONDS)
    request.waited, request.store = ngx.now() >= deadline and 'too long' or nil, nil
  else
    request.waited = locks.await(fetch.lock_name(request), deadline)
  end
  return look_up(request)
end

function actions.lock(request)
  request.lock = locks.take(fetch.lock_name(request))
  -- Another worker may have stored a copy since this request looked.
  if request.held or not fetch.is_site_uncacheable(request) then copies.find(request) end
  return proceed(request)
end

function actions.store(request)
  local max_bytes = request.fields.range and 2 ^ 20 or MAX_AWAITED_BYTES
  if copies.ask_store(request, max_bytes) then return actions.pass(request) end
  if request.tier or request.held then copies.find(request) end
  return proceed(request)
end

---@type fun(request: Request, question: 'clean'|'as sent'): Ending
local function ask_origin(request, question)
  local began, site, is_crawled = ngx.now(), request.site, request.copy and request.copy.is_crawled
  if (is_crawled or not request.copy) and not limits.admit_miss(request) then return 'limited' end
  -- A crawled copy is for outages only. If the page is slow but the origin answers a health check, keep waiting.
  request.on_silence = is_crawled and function() return health.answers(request) and site.patience end
  local has_fallback = request.copy or (request.entry and request.entry.kind == 'file' and not request.is_release_live)
  local fetched, fault = fetch.ask(request, question, has_fallback and site.refreshTimeout or site.patience)
  deliver.log_upstream(fetched and fetched.status or fault == 'timeout' and 504 or 502, began)
  requests.note(request, 'origin: ' .. (fetched and fetched.status or fault))
  if fault == 'unreachable' then return 'stream' end

  if not fetched then
    request.failure = fault
    fetch.release(request, has_fallback and 'fell back' or 'failed')
    -- The page may be slow rather than down.
    local job = fault == 'timeout' and request.copy and not is_crawled and requests.clean(request, request.copy.vary)
    if is_crawled and fault == 'timeout' then health.report_silence(site) end
    health.report_failure(request, ngx.now() - began)
    if job then fetch.in_background(job) end
    return actions.outage(request)
  end
  if fetched.status >= 500 then
    fetch.release(request, request.copy and 'fell back' or 'unshared')
    if stand_in(request, true) then return fetched.reply:close() end
  end
  if not fetch.conclude(request, question, fetched) then return 'stream' end
  deliver.log_upstream(fetched.reply.status, began)
end

function actions.fetch(request) return ask_origin(request, decide('question', request)) end

function actions.pass(request) return ask_origin(request, 'as sent') end

---@type fun(request: Request): Ending
function flow.serve(request)
  local entry = request.entry
  if entry and entry.kind == 'file' and request.is_release_live and not request.is_probe then
    requests.note(request, 'release: it has this file')
    if deliver.file(request, entry, 'HIT') then return nil end
    requests.note(request, 'release: this node has not copied it')
  end
  requests.narrow(request)
  return look_up(request)
end

return flow
