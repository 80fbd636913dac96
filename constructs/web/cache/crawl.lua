-- Has each site walked after a release and every hour, so that its on-demand pages have copies for an outage. Every
-- node walks, and takes from the store what another has just fetched. A report on the disk lists what was kept.
local use = ...
local cjson = require 'cjson.safe'
local copies, fields, files, health, http = use 'copies', use 'fields', use 'files', use 'health', use 'http'
local releases, requests, settings, shared = use 'releases', use 'requests', use 'settings', use 'shared'
local storage, store, walk = use 'storage', use 'store', use 'crawl-walk'

local crawl = {}
local state = shared.state

local PERIOD_SECONDS, SETTLING_SECONDS = 3600, 3
local FIRST_RETRY_SECONDS, LAST_RETRY_SECONDS = 10, 600
local TURN_SECONDS = 600
local MAX_AT_ONCE = 4
local WAS_NOT_ASKED = fields.set 'excluded limit robots'

-- For one site, from all nodes together.
local REQUESTS_PER_SECOND = 10

---The first line of its file. Each other line is a copy: `ROLE URL`. Those that a walk has added since have no role,
---and a page that was found but could not be kept has the role `seen`.
---@class Report
---@field began number
---@field subject string
---@field reasons table<string, { pages: integer, example: string }> Why other pages were not kept.

---@type fun(site: Site): string
local function path_of(site) return settings.crawlsFolder .. '/' .. site.name end

---@type fun(site: Site, is_head_enough: boolean?): (Report?, kept: string)
local function read_report(site, is_head_enough)
  local file = io.open(path_of(site), 'rb')
  local head, kept = file and file:read '*l', file and not is_head_enough and file:read '*a'
  if file then file:close() end
  return cjson.decode(head or ''), kept or ''
end

---Identifies the settings and releases that a crawl is of, so a change calls for a new one. Nil during a change of
---release.
---@type fun(site: Site): string?
local function subject_of(site)
  local release, is_live = releases.of(site)
  if release and not is_live then return nil end
  return site.digest .. ' ' .. releases.live_ids(site)
end

---@type fun(site: Site): boolean
local function is_crawled(site)
  local release, has_route = releases.of(site), false
  for _, route in ipairs(site.routes) do has_route = has_route or route.crawl end
  return has_route and #site.hosts > 0 and not (release and #release.manifest.onDemand == 0)
end

---@type fun(site: Site, url: string): Request
local function look_up(site, url)
  local request = requests.of_crawler(site, url)
  copies.find(request)
  return request
end

---A crawled copy that varies on these headers is useless, because no browser sends the crawler's values.
---@type fun(copy: Copy?): boolean?
local function varies_by_browser(copy)
  local named = copy and copy.is_crawled and fields.set(table.concat(copy.vary, ' ')) or {}
  return named['accept'] or named['accept-language'] or named['user-agent']
end

---@type fun(reasons: table, reason: string, url: string)
local function count(reasons, reason, url)
  reasons[reason] = reasons[reason] or { pages = 0, example = url }
  reasons[reason].pages = reasons[reason].pages + 1
end

---Adds a copy to the report at once, so that the next walk knows of it even if this one is partial or is cut short.
---@type fun(site: Site, url: string)
local function append(site, url)
  if not files.exists(path_of(site)) then files.write(path_of(site), '\n') end
  local file = io.open(path_of(site), 'ab')
  if not file then return end
  file:write('- ' .. url .. '\n')
  file:close()
end

---Deletes the crawled copies that this walk did not reach. Their pages may have been unpublished, and must not come
---back in an outage.
---@type fun(site: Site, since: number, is_kept: table<string, true>, lines: string[])
local function drop_the_rest(site, since, is_kept, lines)
  for url in select(2, read_report(site)):gmatch '%S+ (%S+)' do
    if not is_kept[url] then
      local copy = look_up(site, url).held
      if copy and copy.is_crawled and copy.requested < since then
        storage.delete(copy)
        store.delete(copy.key)
      elseif copy and copy.is_crawled then
        is_kept[url], lines[#lines + 1] = true, '- ' .. url .. '\n'
      end
      ngx.sleep(0.001)
    end
  end
end

---@param site Site
---@param subject string
---@param order table
---@param tell fun(outcome: CrawlOutcome, reason: string, url: string, source: 'link'|'list')
---@return any fault Why it has made no report.
---@return boolean has_ended
local function run(site, subject, order, tell)
  local report, lines, is_kept, is_known = { began = ngx.now(), subject = subject, reasons = {} }, {}, {}, {}
  -- Each site gets an equal share of the cache. The probe's site counts too, and its unused share is left for visitors.
  local sites = 0
  for _ in pairs(settings.sites) do sites = sites + 1 end
  order.site, order.max_bytes, order.former = site, settings.cache.maxBytes / sites, {}
  for role, url in select(2, read_report(site)):gmatch '(%S+) (%S+)' do
    is_known[url], order.former[#order.former + 1] = role ~= 'seen' or is_known[url], role == 'page' and url or nil
  end
  function order.tell(outcome, reason, url, job)
    local filed = job.filed
    if filed and reason == 'spare crawl' then
      if not is_known[filed] then append(site, filed) end
      if varies_by_browser(look_up(site, filed).held) then outcome, reason = 'unkept', 'varies' end
    end
    if filed and not is_kept[filed] then
      local role = outcome == 'kept' and job.role or job.role == 'page' and 'seen' or '-'
      is_kept[filed], lines[#lines + 1] = true, role .. ' ' .. filed .. '\n'
    end
    if job.role == 'page' and not filed and outcome == 'unkept' and not WAS_NOT_ASKED[reason] then
      lines[#lines + 1] = 'seen ' .. url .. '\n'
    end
    if job.role == 'page' and outcome ~= 'kept' and outcome ~= 'skipped' then count(report.reasons, reason, url) end
    tell(outcome, reason, url, (job.of or job.source) == 'linked' and 'link' or 'list')
  end
  local has_ended, fault = pcall(walk, order)
  if fault or not order.is_whole then return fault, has_ended end

  drop_the_rest(site, order.since, is_kept, lines)
  files.write(path_of(site), cjson.encode(report) .. '\n' .. table.concat(lines))
  state:set('crawled ' .. site.name, report.began + PERIOD_SECONDS .. ' ' .. subject)
  state:delete('crawl fault ' .. site.name)
  state:delete('crawl retry ' .. site.name .. ' ' .. subject)
  return nil, true
end

local running = 0

---@type fun(site: Site, subject: string, token: string)
local function run_by_itself(site, subject, token)
  local turn = 'crawling ' .. site.name
  local order = {
    pages = {}, sitemaps = {}, is_whole = true, since = ngx.now() - PERIOD_SECONDS / 2,
    rate = REQUESTS_PER_SECOND / math.max(1, #settings.peers),
  }
  local _, fault = pcall(run, site, subject, order, function()
    -- Stopping early loses nothing, because the next walk reuses the copies that this one has made.
    if ngx.worker.exiting() or state:get(turn) ~= token or subject_of(site) ~= subject then error(crawl, 0) end
    state:set(turn, token, TURN_SECONDS)
  end)
  running = running - 1
  if type(fault) == 'string' then
    -- Back off only for these settings and this release, since the next release may mend the fault.
    local about = site.name .. ' ' .. subject
    local rest = math.min(2 * (state:get('crawl retry ' .. about) or FIRST_RETRY_SECONDS / 2), LAST_RETRY_SECONDS)
    state:set('crawl retry ' .. about, rest, 2 * LAST_RETRY_SECONDS)
    state:set('crawl rest ' .. about, true, rest)
    state:set('crawl fault ' .. site.name, fault)
  end
  if state:get(turn) == token then state:delete(turn) end
end

---@type fun(site: Site, subject: string): boolean
local function is_due(site, subject)
  local name = 'crawled ' .. site.name
  if state:get('crawl rest ' .. site.name .. ' ' .. subject) then return false end
  if not state:get(name) then
    local report = read_report(site, true) or { began = 0, subject = '' }
    state:set(name, math.min(report.began, ngx.now()) + PERIOD_SECONDS .. ' ' .. report.subject)
  end
  local due, former = state:get(name):match '^(%S+) (.*)'
  if former == subject then return ngx.now() >= tonumber(due) end
  -- A deploy's proofs, and the copying of the release, go first.
  state:add('noticed ' .. site.name .. ' ' .. subject, ngx.now(), PERIOD_SECONDS)
  return ngx.now() - (state:get('noticed ' .. site.name .. ' ' .. subject) or 0) >= SETTLING_SECONDS
end

function crawl.start()
  if not settings.crawlsByItself then return end
  shared.every_second('crawl', function()
    if files.exists(settings.holdFlag) then return end
    for name, site in pairs(settings.sites) do
      local subject = running < MAX_AT_ONCE and is_crawled(site) and not health.of(site) and subject_of(site)
      local token = subject and is_due(site, subject) and shared.new_id()
      if token and state:add('crawling ' .. name, token, TURN_SECONDS) then
        if shared.later(run_by_itself, site, subject, token) then running = running + 1 end
      end
    end
  end)
end

---For `warm`, `maintenance begin` and `preview`. Takes an order as JSON, and answers with a line for each URL as it
---goes: `OUTCOME REASON URL link|list`, with tabs between them. The last line's outcome is `done` or `stopped`.
function crawl.serve()
  local asked = cjson.decode(http.request_body())
  local site = settings.sites[asked.site]
  local turn, token = 'crawling ' .. asked.site, shared.new_id()
  local function say(...)
    if asked.isWhole then state:set(turn, token, TURN_SECONDS) end
    local columns = {}
    for at, column in ipairs { ... } do columns[at] = column:gsub('%c', ' ') end
    if not (ngx.print(table.concat(columns, '\t'), '\n') and ngx.flush(true)) then error('the command has ended', 0) end
  end
  local order = {
    pages = asked.pages, sitemaps = asked.sitemaps, is_whole = asked.isWhole, is_asked = true, rate = asked.rate,
    since = ngx.now() - asked.maxAge,
  }
  if asked.isWhole then state:set(turn, token, TURN_SECONDS) end
  local fault, has_ended = 'this node has no such site', false
  if site then fault, has_ended = run(site, subject_of(site) or '', order, say) end
  pcall(say, has_ended and 'done' or 'stopped', fault or '')
  if state:get(turn) == token then state:delete(turn) end
end

---For the rehearsal of an origin's next release.
---@type fun(origin: string): (urls: string)
function crawl.pages_of(origin)
  local found = {}
  for _, site in pairs(settings.sites) do
    for role, url in (site.origins[origin] and select(2, read_report(site)) or ''):gmatch '(%S+) (%S+)' do
      found[#found + 1] = (role == 'page' or role == 'seen') and url .. '\n' or nil
    end
  end
  return table.concat(found)
end

---Counts the pages whose copies are really here.
---@type fun(site: Site): table?
function crawl.status(site)
  if not is_crawled(site) then return nil end
  local report, kept = read_report(site)
  local status = {
    pages = 0, reasons = report and report.reasons or {}, age = report and ngx.now() - report.began,
    isCurrent = report ~= nil and report.subject == subject_of(site), fault = state:get('crawl fault ' .. site.name),
  }
  local seen = 0
  for role, url in kept:gmatch '(%S+) (%S+)' do
    local request = role == 'page' and look_up(site, url)
    if request and request.held then status.pages = status.pages + 1 end
    if request and not request.held then count(status.reasons, 'evicted', url) end
    seen = seen + 1
    if seen % 100 == 0 then ngx.sleep(0.001) end
  end
  return status
end

return crawl
