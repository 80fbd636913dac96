-- What a node is told by its origins, and by the commands that run on it.
local use = ...
local cjson = require 'cjson'
local crawl, files, health, http, marks = use 'crawl', use 'files', use 'health', use 'http', use 'marks'
local peers, releases, requests = use 'peers', use 'releases', use 'requests'
local replicas, settings, shared, store = use 'replicas', use 'settings', use 'shared', use 'store'

local control, commands = {}, {}

local CLOSE_CONNECTION = 444

---The client certificate proves that the caller is that origin. An origin that 0.2.0 deployed has none, and sends a key
---that the node has fetched from it.
---@type fun(origin: string, key: string): boolean
local function is_origin(origin, key)
  local fingerprint = ngx.var.ssl_client_fingerprint
  if fingerprint then return files.exists(settings.linkFolder .. '/to-origin.' .. origin .. '/' .. fingerprint) end
  return files.exists(settings.originsFolder .. '/' .. origin .. '/keys/' .. key)
end

---See origin/release-server.ts.
function control.serve_origin()
  local origin, key = (ngx.var.http_authorization or ''):match '^Bearer ([%w_-]+)%.([%w_-]+)$'
  local pool, replica = (ngx.var.http_x_astro_replica or ''):match '^([%w-]+)@([%w-]+)$'
  origin = origin and pool or origin
  if not (origin and is_origin(origin, key)) then return ngx.exit(CLOSE_CONNECTION) end
  local method, name, body = ngx.req.get_method(), ngx.var.uri:match '/tags/(.*)', http.request_body()
  local log = marks.log_of(origin, replica)
  if ngx.var.uri:find '/crawled$' and not name then
    return http.answer(200, crawl.pages_of(origin))
  elseif not name then
    releases.ask_origin(origin)
    return http.answer(200, releases.served(origin) or 'none')
  elseif method == 'GET' then
    return http.answer(200, marks.position(log))
  elseif method == 'POST' then
    local news = cjson.decode(body)
    marks.add_markers(log, news.markers, news.position)
  elseif method == 'PUT' then
    -- A release that 0.2.0 built sends its markers one at a time.
    marks.add_markers(log, { name ~= 'position' and name or nil }, body)
  end
  return ngx.exit(204)
end

---follow-releases.sh has changed what is on the disk.
function commands.released()
  releases.reload()
  shared.side_by_side(settings.origins, releases.ask_origin)
  return {}
end

---Takes `{ urls, prefixes }`, each a list of `SITE HOST URI` with `*` for any host.
function commands.purge()
  local purge, names = cjson.decode(http.request_body()), {}
  for _, url in ipairs(purge.urls) do
    -- A file's copy has no query in its key.
    local site, host, uri = url:match '^(%S+) (%S+) (.*)'
    local request = requests.to_renew { key = site .. ' http://' .. host .. uri, vary = {} }
    names[#names + 1] = marks.withdrawn(site .. ' ' .. host .. ' ' .. (request and request.uri or uri))
  end
  for _, prefix in ipairs(purge.prefixes) do names[#names + 1] = marks.prefix(prefix) end
  peers.spread(names)
  return { isSaved = marks.are_saved() }
end

function commands.status()
  local status = { positions = {}, origins = {}, crawls = {}, deadPeers = table.concat(peers.dead(), ' ') }
  for _, log in ipairs(marks.logs()) do status.positions[log] = marks.position(log) end
  status.replicas, status.hasStore = replicas.status(), store.is_there()
  for name, site in pairs(settings.sites) do
    status.origins[name], status.crawls[name] = health.of(site) or nil, crawl.status(site)
  end
  return status
end

---Tells follow-releases.sh which replica to copy from.
---@param pool string
local function serve_replica(pool)
  local replica = settings.pools[pool] and releases.ask_origin(pool) and replicas.choose(pool, {})
  http.answer(replica and 200 or 404, replica and replica.address or nil)
end

---For the metrics: a line of `POOL REPLICA CONDITION` for each.
local function serve_replicas()
  local lines = {}
  for pool, all in pairs(replicas.status()) do
    for id, condition in pairs(all) do lines[#lines + 1] = pool .. ' ' .. id .. ' ' .. condition .. '\n' end
  end
  http.answer(200, table.concat(lines))
end

---On the private socket.
---@param configuration string The fingerprint of nginx's own configuration.
function control.serve_operator(configuration)
  local name = ngx.var.uri:sub(2)
  -- nginx -t passes broken Lua, so only this shows that the policy has been loaded, and which.
  if name == 'fingerprint' then return http.answer(200, configuration .. settings.digest .. '\n') end
  if name == 'replica' then return serve_replica(ngx.var.args) end
  if name == 'replicas' then return serve_replicas() end
  if name == 'crawl' then return crawl.serve() end
  if not commands[name] then return ngx.exit(404) end
  http.answer(200, cjson.encode(commands[name]()) .. '\n')
end

return control
