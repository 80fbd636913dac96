-- The URLs that a crawl has yet to fetch. It takes in only the site's own, and each once.
local use = ...
local requests, settings, urls = use 'requests', use 'settings', use 'urls'

local MOST = { asset = 50000, sitemap = 1000, page = 100000, query = 2000 }
local MAX_DEPTH = 20

-- In order of priority. URLs with a query come last, because a calendar or a filter can produce them without end.
local QUEUES = { 'asset', 'sitemap', 'page', 'query' }

---@alias Role 'page'|'asset'|'sitemap'

---@class Job
---@field url Url
---@field role Role
---@field depth integer
---@field source 'named'|'listed'|'linked'
---@field of 'named'|'listed'|'linked'|nil For an asset, the source of its page.
---@field redirects integer?
---@field filed string? The URL under which its copy is kept, which a rule may have rewritten.
---@field is_guess boolean? The URL was only guessed, so a 404 is not reported.

---@class Frontier
---@field site Site
---@field home Url Each name and scheme of a site has copies of its own, and so is walked by itself.
---@field queues table<string, { first: integer, last: integer, most: integer }>
---@field private tell fun(outcome: CrawlOutcome, reason: string, url: string, job: Job)
---@field private seen table<string, true>
local Frontier = {}
Frontier.__index = Frontier

---As nginx chooses: an exact name first, and then the longest wildcard.
---@type fun(host: string): (Site?, is_exact: boolean?)
local function site_of(host)
  local name, suffix = host, host
  while name do
    for _, site in pairs(settings.sites) do
      if site.names[name] then return site, name == host end
    end
    suffix = suffix:match '^[^.]*%.(.+)'
    name = suffix and '*.' .. suffix
  end
end

---@type fun(self: Frontier, url: Url, role: Role, source: string): Url?
function Frontier:own(url, role, source)
  local home, host = self.home, url.host:gsub(':%d+$', '')
  -- A preview runs on loopback while its sitemap names the real domain, so listed URLs are taken as its own.
  if url.host == home.host or (self.site.anyHost and source ~= 'linked') then
    return { scheme = home.scheme, host = home.host, uri = url.uri }
  end
  local site, is_exact = site_of(host)
  if site ~= self.site then return nil end
  local is_alias = is_exact and (role ~= 'asset' or site.names[host] == 'redirects')
  return { scheme = home.scheme, host = is_alias and home.host or host, uri = url.uri }
end

---@type fun(self: Frontier, link: string, base: Url, job: Job)
function Frontier:add(link, base, job)
  local url = urls.resolve(link, base)
  job.url = url and self:own(url, job.role, job.source)
  if not job.url then return job.source ~= 'linked' and self.tell('skipped', '', link, job) end
  job.url.uri = requests.of_crawler(self.site, urls.text(job.url)).uri
  local text = urls.text(job.url)
  if self.seen[text] or job.depth > MAX_DEPTH then return end
  local has_query = job.role == 'page' and job.source == 'linked' and job.url.uri:find('?', 1, true)
  local queue = self.queues[has_query and 'query' or job.role]
  if queue.last >= queue.most then return self.tell('unkept', 'limit', text, job) end
  self.seen[text], queue.last = true, queue.last + 1
  queue[queue.last] = job
end

---@return Job?
---@return string? queue
function Frontier:take()
  for _, name in ipairs(QUEUES) do
    local queue = self.queues[name]
    local job = queue[queue.first]
    if job then
      queue[queue.first], queue.first = nil, queue.first + 1
      return job, name
    end
  end
end

---@type fun(order: Order): Frontier
return function(order)
  local queues = {}
  for _, name in ipairs(QUEUES) do queues[name] = { first = 1, last = 0, most = MOST[name] } end
  return setmetatable({ site = order.site, tell = order.tell, queues = queues, seen = {} }, Frontier)
end
