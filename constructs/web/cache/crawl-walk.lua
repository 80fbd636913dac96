-- Walks a site as an anonymous search engine would. It is a visitor on the node's private socket, so it meets the same
-- rules as any other, and policy.lua decides what is kept. No URL that a visitor has asked for ever gets here.
local use = ...
local zlib = require 'zlib'
local health, http, links, requests, robots = use 'health', use 'http', use 'links', use 'requests', use 'robots'
local new_frontier, settings, urls = use 'crawl-frontier', use 'settings', use 'urls'

-- The release's files, and pages that a command names, do not count towards these limits.
local MAX_PAGES, MAX_PAGES_WITH_QUERY, MAX_FETCHES = 2000, 200, 10000
local MAX_KEPT_BYTES, MAX_SECONDS_EACH = 16 * 2 ^ 20, 120

local MAX_REDIRECTS = 5
local MAX_PARSED_BYTES, MAX_SITEMAP_BYTES, INFLATED_AT_ONCE = 4 * 2 ^ 20, 50 * 2 ^ 20, 1024
local USUAL_SITEMAPS = { '/sitemap-index.xml', '/sitemap.xml' }

local JOBS_PER_PAUSE = 10
local NOTHING_ALLOWED = robots.parse 'User-agent: *\nDisallow: /'

---@alias CrawlOutcome 'kept'|'unkept'|'missing'|'failed'|'skipped'|'unread'

---@class Order
---@field site Site
---@field pages string[] Paths and URLs, which are fetched whatever robots.txt says.
---@field sitemaps string[] Likewise.
---@field is_whole boolean Whether it also starts from `/` and the site's sitemaps, and follows links.
---@field is_asked boolean By a command, which also warms the listed pages that the crawl would leave out.
---@field rate number The most requests a second that reach the origin.
---@field since number A copy that is newer than this is not fetched again.
---@field former string[] What earlier walks kept. They are tried if a page fails, since its links are lost.
---@field max_bytes number Of all that it keeps.
---@field tell fun(outcome: CrawlOutcome, reason: string, url: string, job: Job)

---@class Walk: Order
---@field frontier Frontier
---@field robots table<string, Robots> By host.
---@field counts table<string, integer>
---@field fault string? Why it may have missed pages.
---@field ready number When the origin may be asked again.
local Walk = {}
Walk.__index = Walk

---@type fun(self: Walk, name: string, amount: integer?): integer
function Walk:count(name, amount)
  self.counts[name] = (self.counts[name] or 0) + (amount or 1)
  return self.counts[name]
end

---@type fun(self: Walk, url: Url): Request
function Walk:place(url) return requests.of_crawler(self.site, urls.text(url)) end

---The automatic crawl stops at a fault. One that a command ordered records it, and goes on.
---@type fun(self: Walk, fault: string)
function Walk:fail(fault)
  self.fault = self.fault or fault
  if not self.is_asked then error(fault, 0) end
end

---@param url Url
---@param may_keep boolean
---@param location string? Where a first try was redirected to. A redirect is kept only if it repeats.
---@return Reply?
function Walk:ask(url, may_keep, location)
  ngx.sleep(math.max(0.001, self.ready - ngx.now()))
  local began = ngx.now()
  local reply = http.ask(settings.front, {
    method = 'GET', uri = url.uri, timeout = self.site.patience + settings.lockTimeout,
    lines = {
      'Host', url.host, 'X-Forwarded-Proto', url.scheme, 'User-Agent', robots.AGENT, 'Accept', '*/*',
      'X-Astro-Crawl', may_keep and ('keep %.3f %s'):format(self.since, location or '') or 'warm',
    },
  })
  local given = reply and reply.fields or {}
  if given['x-cache-status'] ~= 'HIT' then
    -- Rest for as long as the origin took, so that the crawl takes at most half of a slow origin's time.
    self.ready = math.max(began + 1 / self.rate, self.is_asked and 0 or 2 * ngx.now() - began)
  end
  local is_stand_in = given['x-cache-status'] == 'STALE' and given['x-cache-rule']:find '^spare'
  if not reply or reply.status >= 500 or is_stand_in then
    self:count 'failures'
    if not (self.fault or health.answers(self:place(url))) then self:fail 'the origin does not answer' end
  end
  return reply
end

---@type fun(reply: Reply, max_bytes: number, take: fun(piece: string)?): integer? length Nothing if it was cut short.
local function read_body(reply, max_bytes, take)
  local length, deadline = 0, max_bytes < math.huge and ngx.now() + MAX_SECONDS_EACH or math.huge
  while (reply.length or length) <= max_bytes and ngx.now() < deadline do
    local piece = reply:read()
    if not piece then break end
    length = length + #piece
    if take then take(piece) end
  end
  reply:close()
  return reply.is_over and length or nil
end

---As search engines do: a robots.txt that fails forbids everything, and a missing one allows everything.
---@type fun(self: Walk, url: Url): Robots
function Walk:robots_of(url)
  local place, pieces = { scheme = url.scheme, host = url.host, uri = '/robots.txt' }, {}
  for _ = 0, self.robots[url.host] and -1 or MAX_REDIRECTS do
    local reply = self:ask(place, self:place(place).route.crawl)
    local has_failed = not reply or reply.status >= 500 or reply.status == 429
    local length = reply and read_body(reply, MAX_PARSED_BYTES, reply.status == 200 and function(piece)
      pieces[#pieces + 1] = piece
    end)
    if has_failed or not length then
      local reason = reply and 'status ' .. reply.status or 'no answer'
      self:fail('robots.txt gives ' .. reason)
      self.tell('failed', reason, urls.text(place), { source = self.is_whole and 'listed' or 'linked' })
      self.robots[url.host] = NOTHING_ALLOWED
      break
    end
    place = reply.status >= 300 and reply.fields.location and urls.resolve(reply.fields.location, place)
    place = place and self.frontier:own(place, 'asset', 'linked')
    if not place then break end
  end
  self.robots[url.host] = self.robots[url.host] or robots.parse(table.concat(pieces))
  return self.robots[url.host]
end

---@type fun(self: Walk, job: Job, queue: string): (reason: string?)
function Walk:why_left_out(job, queue)
  local request, counts = self:place(job.url), self.counts
  if not request.route.crawl or request.route.cache == 'never' then return 'excluded' end
  if job.source == 'named' then return nil end
  local is_full = counts.fetches >= MAX_FETCHES or counts.bytes >= self.max_bytes
    or (job.role == 'page' and counts.pages >= MAX_PAGES) or (queue == 'query' and counts.query >= MAX_PAGES_WITH_QUERY)
  if is_full and not (request.entry and self.site.isCopied) then return 'limit' end
  return not robots.allows(self:robots_of(job.url), job.url.uri) and 'robots' or nil
end

---@type fun(self: Walk, job: Job): fun(piece: string?)
function Walk:sitemap_reader(job)
  local source, inflate, bytes = job.source == 'named' and 'named' or 'listed', nil, 0
  local read = links.sitemap_reader(function(link, is_sitemap)
    local role = is_sitemap and 'sitemap' or 'page'
    self.frontier:add(link, job.url, { role = role, depth = job.depth + 1, source = source })
  end)
  return function(piece)
    if not piece then return read() end
    if inflate == nil then inflate = piece:byte() == 0x1f and zlib.inflate() end
    for at = 1, #piece, inflate and INFLATED_AT_ONCE or #piece do
      local is_done, text = true, piece
      if inflate then is_done, text = pcall(inflate, piece:sub(at, at + INFLATED_AT_ONCE - 1)) end
      bytes = is_done and bytes + #text or math.huge
      if bytes > MAX_SITEMAP_BYTES then return end
      read(text)
      ngx.sleep(0.001)
    end
  end
end

---@type fun(self: Walk, job: Job, reply: Reply, kind: string): fun(piece: string?)
function Walk:link_reader(job, reply, kind)
  local pieces, bytes = {}, 0
  return function(piece)
    if piece then
      bytes = bytes + #piece
      pieces[#pieces + 1] = bytes <= MAX_PARSED_BYTES and piece or nil
      return
    end
    local found = links.find(kind, table.concat(pieces))
    local base, depth = found.base and urls.resolve(found.base, job.url) or job.url, job.depth + 1
    for _, link in ipairs(found.assets) do
      local asset = { role = 'asset', depth = depth, source = 'linked', of = job.of or job.source }
      if link:find '^[^#]' then self.frontier:add(link, base, asset) end
    end
    if not self.is_whole or not self:place(job.url).route.crawl then return end
    for _, link in ipairs(links.is_nofollow(reply.fields['x-robots-tag']) and {} or found.pages) do
      self.frontier:add(link, base, { role = 'page', depth = depth, source = 'linked' })
    end
  end
end

---@type fun(reply: Reply): boolean
local function is_stored(reply)
  local kind = (reply.fields['x-cache-rule'] or ''):match '^%a*'
  return kind == 'file' or kind == 'page' or kind == 'spare'
end

---@type fun(self: Walk, job: Job, queue: string, may_keep: boolean): (CrawlOutcome, reason: string)
function Walk:fetch(job, queue, may_keep)
  local reply = self:ask(job.url, may_keep)
  local location = reply and reply.status >= 300 and reply.status < 400 and reply.fields.location
  if location and may_keep and reply.fields['x-cache-rule'] == 'never unconfirmed' then
    reply:close()
    reply = self:ask(job.url, true, location)
  end
  if not reply then return 'failed', 'no answer' end

  local given, status = reply.fields, reply.status
  local rule, kind = given['x-cache-rule'] or '', links.kind_of(given['content-type'])
  if rule ~= 'file release' then
    self:count 'fetches'
    self:count('pages', job.role == 'page' and 1 or 0)
    self:count('query', queue == 'query' and 1 or 0)
  end
  if status >= 400 or (job.is_guess and job.role == 'sitemap' and status == 200 and kind == 'html') then
    reply:close()
    return (status >= 500 or status == 429) and 'failed' or 'missing', 'status ' .. status
  end
  if location and (job.redirects or 0) < MAX_REDIRECTS and rule ~= 'never unconfirmed' then
    self.frontier:add(location, job.url, {
      role = job.role, depth = job.depth, source = job.source, of = job.of, is_guess = job.is_guess,
      redirects = (job.redirects or 0) + 1,
    })
  end

  -- HTML that came in place of an asset is not followed. A site that answers every path with a page would never end.
  local has_links = status == 200 and kind and (kind ~= 'html' or job.role == 'page')
  local read = status == 200 and job.role == 'sitemap' and self:sitemap_reader(job)
    or has_links and self:link_reader(job, reply, kind) or nil
  -- The node stores a response only if its client reads it to the end.
  local is_needed = read or (is_stored(reply) and given['x-cache-tier'] == 'origin')
  local max_bytes = job.role == 'sitemap' and MAX_SITEMAP_BYTES
    or self.is_asked and is_stored(reply) and (job.of or job.source) ~= 'linked' and math.huge or MAX_KEPT_BYTES
  local length = read_body(reply, is_needed and max_bytes or -1, read)
  if read then read() end
  if not is_stored(reply) then return 'unkept', rule end
  if is_needed and not length then return 'unkept', 'too large' end
  self:count('bytes', rule ~= 'file release' and (length or reply.length) or 0)
  job.filed = rule ~= 'file release' and (given['x-cache-key'] or ''):match ' (.*)' or nil
  return 'kept', rule
end

---@type fun(self: Walk, job: Job, queue: string)
function Walk:visit(job, queue)
  local text, left_out = urls.text(job.url), self:why_left_out(job, queue)
  local is_wanted = self.is_asked and (job.of or job.source) ~= 'linked'
  if left_out and not is_wanted then return not job.is_guess and self.tell('unkept', left_out, text, job) end
  local outcome, reason = self:fetch(job, queue, not left_out)
  if job.is_guess and outcome == 'missing' then return end
  local is_unread = job.role == 'sitemap' and (outcome == 'missing' or outcome == 'failed')
  self.tell(is_unread and 'unread' or outcome, reason, text, job)
end

---@type fun(self: Walk, list: string[], role: Role, source: string, is_guess: boolean?)
function Walk:add_all(list, role, source, is_guess)
  for at, link in ipairs(list) do
    self.frontier:add(link, self.frontier.home, { role = role, depth = 0, source = source, is_guess = is_guess })
    if at % 100 == 0 then ngx.sleep(0.001) end
  end
end

---@type fun(self: Walk, most: integer)
function Walk:visit_next(most)
  for _ = 1, most do
    local job, queue = self.frontier:take()
    if not job then return end
    self:visit(job, queue)
    -- A skipped job does no I/O, so a long run of them would block the worker unless it yields.
    if self:count 'jobs' % JOBS_PER_PAUSE == 0 then ngx.sleep(0.001) end
  end
end

---What the home page links to comes before all that the sitemaps list.
---@type fun(self: Walk, home: Url)
function Walk:start_whole(home)
  local routes, release = self.site.routes, self:place(home).release
  local base = release and release.manifest.base or ''
  self:add_all({ base .. '/' }, 'page', 'listed', base ~= '' or not (routes[1].crawl or self.is_asked))
  self:visit_next(#self.pages == 0 and 1 or 0)
  if base ~= '' then self:add_all({ base }, 'page', 'listed', true) end
  for _, route in ipairs(routes[1].crawl and {} or routes) do
    if route.crawl then self:add_all({ route.prefix }, 'page', 'listed', true) end
  end
  local before = self.frontier.queues.sitemap.last
  self:add_all(self:robots_of(home).sitemaps, 'sitemap', 'listed')
  for _, path in ipairs(self.frontier.queues.sitemap.last == before and USUAL_SITEMAPS or {}) do
    self:add_all({ base .. path }, 'sitemap', 'listed', true)
  end
end

---The host names to crawl. A site that has only wildcard names uses the host of the first URL that a command gives.
---@type fun(order: Order): string[]
local function hosts_of(order)
  local named = (order.pages[1] or order.sitemaps[1] or ''):match '^%a+://([^/:]+)'
  return order.site.hosts[1] and order.site.hosts or { named }
end

---Raises an error, worded for the operator, if it cannot go on.
---@param order Order
---@return string? fault Why it may have missed pages.
return function(order)
  local walk = setmetatable(order, Walk)
  walk.frontier, walk.robots, walk.ready = new_frontier(order), {}, 0
  walk.counts = { fetches = 0, failures = 0, bytes = 0, pages = 0, query = 0 }
  for _, scheme in ipairs(order.site.schemes) do
    for _, host in ipairs(hosts_of(order)) do
      walk.frontier.home = { scheme = scheme, host = host, uri = '/' }
      walk:add_all(order.pages, 'page', 'named')
      if order.is_whole then walk:start_whole(walk.frontier.home) end
      walk:add_all(order.sitemaps, 'sitemap', 'named')
      walk:visit_next(math.huge)
    end
  end
  if walk.counts.failures > 0 and order.is_whole then
    walk:add_all(order.former, 'page', 'linked')
    walk:visit_next(math.huge)
  end
  local is_failing = walk.counts.failures > math.max(2, walk.counts.fetches / 2)
  return walk.fault or is_failing and 'most of its pages fail' or nil
end
