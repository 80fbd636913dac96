-- Where nginx calls a web node's program. policy.lua decides, and flow.lua takes a request through the cache.
local use = ...
local cjson = require 'cjson'
local backend, control, deliver, fetch = use 'backend', use 'control', use 'deliver', use 'fetch'
local fields, flow, http, limits = use 'fields', use 'flow', use 'http', use 'limits'
local marks, peers, policy, requests = use 'marks', use 'peers', use 'policy', use 'requests'
local files, routing, settings, shared = use 'files', use 'routing', use 'settings', use 'shared'
local replicas = use 'replicas'

local front = {
  balance = replicas.balance,
  serve_peer = peers.serve,
  serve_origin = control.serve_origin,
  serve_operator = control.serve_operator,
  ask_password = use('password').ask,
  relay = use('relay').serve,
  relay_challenge = use('challenges').relay,
}

-- config/features/error-pages.ts makes these into the 429 and 503 pages.
local LIMITED, UNAVAILABLE = 529, 503
local FRAMING = fields.set 'connection content-length transfer-encoding upgrade'
local KEY, GUARDS, AMENDMENTS = settings.prefix .. 'key', settings.prefix .. 'guards', settings.prefix .. 'amendments'

---Hands the request to one of nginx's own proxies, which can carry a body and a WebSocket.
---@type fun(request: Request, way: 'stream'|'relay')
local function hand_over(request, way)
  -- If a failed upgrade is rolled back, nginx deletes the backend's socket while these workers still take requests.
  if way == 'relay' and not files.exists(settings.backend:sub(#'unix:' + 1)) then way = 'stream' end
  if request.route.cache ~= 'never' then ngx.var[KEY] = request.key end
  if request.guards then ngx.var[GUARDS] = request.guards end
  if request.is_rewritten then
    ngx.req.set_uri(request.path, false, true)
    ngx.req.set_uri_args(request.sent_uri:match '%?(.*)' or '')
  end
  -- ngx.exec drops the Lua state, so the header filter gets what it needs in a variable.
  local entry = { headers = request.entry and request.entry.headers }
  if request.rule_headers or entry.headers then
    local route = { replaces = request.route.replaces }
    ngx.var[AMENDMENTS] =
      cjson.encode { entry = entry, route = route, rule_headers = request.rule_headers, is_file = request.is_file }
  end
  return ngx.exec('@' .. request.route_index .. '_' .. way)
end

---@type fun(request: Request): Ending
local function through_cache(request)
  local is_done, ending = xpcall(flow.serve, debug.traceback, request)
  if request.lock or request.lease or request.receiver then fetch.release(request) end
  if is_done then return ending end
  ngx.log(ngx.ERR, ending)
  request.is_cut = ngx.headers_sent
  return not request.is_cut and 'stream' or nil
end

---@param name string
function front.serve(name)
  local request = requests.of_visitor(settings.sites[name])
  local way = requests.decide('receive', request)
  if request.site.manifestOf then replicas.await(request.site.manifestOf) end
  if way == 'cache' then peers.await_catching_up() end
  local ruled = way ~= 'too long' and way ~= 'several ranges' and routing.apply(request)
  if ruled == 'rewritten' then way = requests.decide('receive', request) end
  if way == 'too long' then return http.answer(414, 'This URL has over 18 kB.\n', 'text/plain') end
  if way == 'several ranges' then return http.answer(416) end
  if ruled == 'answered' then
    way = nil
  elseif ruled == 'error page' then
    way = through_cache(requests.place(request)) and routing.refuse(request)
  elseif way == 'cache' then
    way = through_cache(requests.place(request))
  else
    requests.place(request)
    if not limits.admit_miss(request) then way = 'limited' end
  end

  -- Closing the connection is the only way to tell a visitor that the response is incomplete.
  if request.is_cut then return ngx.exit(ngx.ERROR) end
  if way == 'limited' then return ngx.exit(LIMITED) end
  if way == 'unavailable' then
    deliver.label(request, nil, nil, request.failure == 'timeout' and 'pass timeout' or 'pass failed')
    return ngx.exit(UNAVAILABLE)
  end
  if way then return hand_over(request, way) end
end

---The header filter of the requests that were handed over.
---@param way 'stream'|'relay'
function front.filter(way)
  local header, var, given = ngx.header, ngx.var, {}
  local named = fields.names(header['X-Astro-Hop'] or var.upstream_http_connection)
  for name, value in pairs(ngx.resp.get_headers(0)) do
    given[name] = type(value) == 'table' and table.concat(value, ', ') or value
    local stops_here = backend.NOT_PASSED_ON[name] or named[name] or fields.FOR_CDNS[name]
    if stops_here and not FRAMING[name] then header[name] = nil end
  end
  deliver.label({}, 'BYPASS', 'origin', 'pass direct')
  local is_compressible = deliver.is_compressible(given, tonumber(given['content-length'] or ''))
  header.Vary = deliver.wider_vary(given, is_compressible) or header.Vary
  if not is_compressible or deliver.is_editable(given) then deliver.leave_uncompressed(given) end
  if var[AMENDMENTS] ~= '' then deliver.amend(cjson.decode(var[AMENDMENTS]), ngx.status) end

  if way == 'stream' and var[KEY] ~= '' and policy.has_changed_page(ngx.req.get_method(), ngx.status) then
    local names = { marks.changed(var[KEY]) }
    marks.add(marks.new(names))
    shared.later(peers.spread, names)
  end
end

function front.start()
  replicas.start()
  for _, module in ipairs { marks, use 'eviction', use 'health', use 'store', peers, use 'renewal', use 'crawl' } do
    module.start()
  end
end

return front
