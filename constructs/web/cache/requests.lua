-- Makes the table that the policy goes by, from a visitor's request or for one that the cache makes itself.
local use = ...
local fields, policy, releases, settings = use 'fields', use 'policy', use 'releases', use 'settings'
local shared, variants = use 'shared', use 'variants'

local requests = {}

local is_tracking, is_analytics = fields.matcher(settings.trackingParameters), fields.matcher(settings.analyticsCookies)
local KEPT_OPTIONS = fields.set 'connection upgrade host content-length transfer-encoding'
local SCHEME = settings.prefix .. 'scheme'

-- The client address of the cache's own requests. It is from a documentation range, so no origin treats it as internal.
local NO_VISITOR = '192.0.2.1'

---Finds the path's route. It must be the one whose location nginx chooses: see config/servers/routes.ts.
---@type fun(site: Site, path: string): (Route, index: integer)
local function route_of(site, path)
  for at = #site.routes, 2, -1 do
    local prefix = site.routes[at].prefix
    if path:sub(1, #prefix) == prefix or path .. '/' == prefix then return site.routes[at], at - 1 end
  end
  return site.routes[1], 0
end

---What tells the origin that a request has passed its release's rules: see `Guards` in builder/rules/compile.ts.
---@type fun(request: Request, release: Release?): string|false
function requests.guards_of(request, release)
  return request.is_probe and 'probe' or release and release.manifest.rules.digest or false
end

---Makes a visitor's request into one for another URL. nginx still adds the headers of the route that was asked for.
---@type fun(request: Request, uri: string)
function requests.rewrite(request, uri)
  request.path = fields.percent_decoded(uri:match '^[^?]*'):gsub('//+', '/')
  request.sent_uri, request.uri, request.is_rewritten = uri, fields.without_parameters(uri, is_tracking), true
  local route, index = route_of(request.site, request.path)
  request.route, request.route_index = setmetatable({ replaces = request.route.replaces }, { __index = route }), index
end

---Adds what the site's release knows of the path, and then the key.
---@type fun(request: Request): Request
function requests.place(request)
  local release, is_live = releases.of(request.site)
  local has_no_query
  if request.guards == nil then request.guards = requests.guards_of(request, (releases.with_rules(request.site))) end
  if release then
    local manifest, path = release.manifest, request.path
    local entry = releases.find(release, path)
    request.release, request.entry, request.is_release_live = release, entry, is_live
    if entry and entry.kind == 'file' or not entry and manifest.fits(manifest.uploads, path) then
      request.is_file, request.is_hashed = true, entry and entry.is_hashed
      -- A newer release, or a route beside the uploads, may render this path from its query.
      has_no_query = is_live and not request.is_probe and (entry or not manifest.fits(manifest.onDemand, path))
      if has_no_query then request.uri = request.uri:match '^[^?]*' end
    elseif not entry and manifest.fits(manifest.images, path) then
      local source = fields.percent_decoded(request.uri:match '[?&]href=([^&]*)' or '')
      entry = releases.find(release, source:match '^[^?]*')
      request.is_file, request.is_image, request.is_hashed = true, true, entry and entry.is_hashed
    end
  end
  request.is_tracked = request.uri ~= request.sent_uri and not (has_no_query and request.entry)
  request.key = request.site.name .. ' ' .. request.scheme .. '://' .. request.host .. request.uri
  return request
end

---@type fun(request: Request): string
local function query_note(request) return 'query ' .. ngx.md5(request.key:match '^[^?]*') end

---Remembers for a path which of the query's parameters its Netlify-Vary names, or that it no longer names any.
---@type fun(request: Request, parameters: string?)
function requests.learn_parameters(request, parameters)
  if parameters ~= request.parameters then shared.notes:set(query_note(request), parameters) end
end

---Reduces the key's query to the remembered parameters. The policy still checks that a copy named the same ones.
---@param request Request
function requests.narrow(request)
  request.parameters = request.sent_uri:find('?', 1, true) and not (request.is_file or request.is_probe)
    and shared.notes:get(query_note(request)) or nil
  if not request.parameters then return end
  local named = fields.set((request.parameters:gsub('|', ' ')))
  local uri = fields.without_parameters(request.sent_uri, function(name)
    return not named[fields.percent_decoded(name)]
  end)
  request.key = request.key:sub(1, -#request.uri - 1) .. uri
  request.uri, request.is_tracked = uri, uri ~= request.sent_uri
end

---@return Fields
local function sent_fields()
  local sent = setmetatable(ngx.req.get_headers(0), nil)
  for name, value in pairs(sent) do
    if type(value) == 'table' then sent[name] = table.concat(value, name == 'cookie' and '; ' or ', ') end
  end
  return sent
end

---Headers that Connection names never reach the origin, so they must not select a variant either.
---@param sent Fields
local function drop_connection_options(sent)
  for name in pairs(fields.names(sent.connection)) do
    if sent[name] and not KEPT_OPTIONS[name] then
      sent[name] = nil
      ngx.req.clear_header(name)
    end
  end
end

---@type fun(site: Site): Request
function requests.of_visitor(site)
  local var, sent = ngx.var, sent_fields()
  if sent.connection and sent.connection ~= 'keep-alive' then drop_connection_options(sent) end
  local name, uri, path = var.host, var.request_uri, var.uri
  local port = (sent.host or name) ~= name and sent.host:match ':%d+$' or ''
  local route, route_index = route_of(site, path)
  local credentials = sent.authorization and 'authorization'
    or sent.cookie and fields.has_other_cookie(sent.cookie, is_analytics) and 'cookie' or nil
  local request = {
    site = site, route = route, route_index = route_index, method = ngx.req.get_method(), fields = sent,
    scheme = site.scheme or var[SCHEME], sent_host = name .. port, sent_uri = uri, path = path, began = ngx.now(),
    -- A site with domains leaves the port out, so that every node and every visitor agree on the key.
    host = site.anyHost and name .. (port == settings.ownPort and settings.keyPort or port) or name,
    uri = fields.without_parameters(uri, is_tracking), credentials = credentials, is_analytics = is_analytics,
  }
  if (sent['x-astro-explain'] or uri:find('astro-cluster-probe=', 1, true)) and var.remote_addr == 'unix:' then
    request.steps, request.is_probe = sent['x-astro-explain'] and {}, uri:find('astro-cluster-probe=', 1, true) ~= nil
    sent['x-astro-explain'] = nil
  end
  if sent['x-astro-crawl'] and var.remote_addr == 'unix:' then
    local mode, since, location = sent['x-astro-crawl']:match '^(%a*) ?(%S*) ?(.*)'
    request.is_crawler, request.is_rehearsal, sent['x-astro-crawl'] = true, mode == 'outage', nil
    request.crawl = mode == 'keep' and { since = tonumber(since), location = location ~= '' and location or nil } or nil
  end
  return request
end

---@type fun(request: Request): string
function requests.address(request)
  local address = request.address or request.is_crawler and NO_VISITOR or ngx.var.remote_addr
  return address == 'unix:' and '127.0.0.1' or address
end

---The request's id. A background request that is made for a visitor has the id of that visitor's request.
---@type fun(request: Request): string?
function requests.id(request)
  if request.address then return request.id end
  return ngx.var.request_id
end

---@type fun(key: string, given: Fields, address: string, is_probe: boolean?): Request?
local function without_visitor(key, given, address, is_probe)
  local name, scheme, host, uri = key:match '^(%S+) (%a+)://([^/]*)(.*)'
  local site = settings.sites[name]
  if not site then return nil end
  local path = fields.percent_decoded(uri:match '^[^?]*'):gsub('//+', '/')
  return requests.place {
    site = site, route = route_of(site, path), method = 'GET', fields = given, scheme = scheme, host = host,
    sent_host = host, uri = uri, sent_uri = uri, path = path, began = ngx.now(), address = address, is_probe = is_probe,
    is_analytics = is_analytics,
  }
end

---A clean request in the visitor's name, with only a browser's ordinary headers and what the page varies on.
---@param request Request
---@param vary string[]?
---@param key string? The key to fetch, if it is not the request's own.
---@return Request
function requests.clean(request, vary, key)
  local given = variants.fields(vary, request.fields)
  for name in pairs(policy.ORDINARY_FIELDS) do given[name] = request.fields[name] end
  local clean = without_visitor(key or request.key, given, requests.address(request), request.is_probe)
  clean.route, clean.vary, clean.rule_headers = request.route, request.vary, request.rule_headers
  clean.crawl, clean.id = request.crawl, requests.id(request)
  return clean
end

---@param copy Copy
---@return Request? request One that would replace the copy. Nil if its site is gone, or its variant needs a secret.
function requests.to_renew(copy)
  local given = { ['user-agent'] = 'astro-cluster' }
  for _, name in ipairs(copy.vary) do given[name] = copy.varied[name] end
  if copy.variant and copy.variant ~= variants.name(copy.vary, given) then return nil end
  local request = without_visitor(copy.key, given, NO_VISITOR)
  if request and copy.is_crawled and request.route.crawl then
    request.crawl = { since = copy.requested + 0.001, location = copy.lines and fields.of(copy.lines).location }
  end
  return request
end

---The crawler's request for a URL, with its cache key: no tracking parameters, and for a file no query at all.
---@type fun(site: Site, url: string): Request
function requests.of_crawler(site, url)
  local given = { ['user-agent'] = 'astro-cluster', accept = '*/*' }
  local request = without_visitor(site.name .. ' ' .. fields.without_parameters(url, is_tracking), given, NO_VISITOR)
  requests.narrow(request)
  return request
end

---Calls a phase of the policy, and notes for `explain` which rule has decided.
---@type fun(name: string, request: Request): (answer: any)
function requests.decide(name, request, ...)
  local answer, rule = policy[name](request, ...)
  if request.steps then requests.note(request, name .. ': ' .. rule .. ' -> ' .. (answer.rule or answer)) end
  return answer
end

---@type fun(request: Request, step: string)
function requests.note(request, step)
  local steps = request.steps
  -- A waiting request loops through the same steps, so skip one that was noted just now.
  for at = math.max(1, #(steps or {}) - 5), #(steps or {}) do
    if steps[at] == step then return end
  end
  if steps then steps[#steps + 1] = step end
end

return requests
