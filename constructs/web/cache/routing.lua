-- Does what a release's rules say of a request, before the cache looks at it. rules.lua decides.
local use = ...
local conditions, deliver, fields, memo = use 'conditions', use 'deliver', use 'fields', use 'memo'
local releases, requests, rules, targets = use 'releases', use 'requests', use 'rules', use 'targets'
local previews = use 'previews'

local routing = {}

local NO_BODY = { text = '', length = 0 }
local UNTOUCHED = { headers = {}, places = {} }

-- Rulings are cached, so a repeated request costs the same however many rules there are.
local rulings = memo(16 * 2 ^ 20)

-- Paths that no rule touches. This is kept small, because they are many and a large heap slows the GC.
local untouched = memo(2 ^ 18)

---Whether the release only redirects a page's path for its final slash.
---@type fun(entry: Entry?, path: string): boolean
local function is_respelling(entry, path)
  local location = entry and entry.location and fields.percent_decoded(entry.location)
  return location ~= nil and (location == path .. '/' or location .. '/' == path)
end

---@type fun(release: Release, is_live: boolean): Lookup
local function lookup_in(release, is_live)
  local manifest = release.manifest
  return function(path)
    local entry = releases.find(release, path)
    if entry then return (entry.kind == 'file' or is_respelling(entry, path)) and 'file' or 'route' end
    -- The origin already serves a newer release whose manifest this node lacks. Assume that its assets exist.
    if not is_live and path:sub(1, #manifest.assets) == manifest.assets then return 'file' end
    if manifest.fits(manifest.onDemand, path) then return 'route' end
    return manifest.fits(manifest.uploads, path) and 'file' or not is_live and 'unknown' or nil
  end
end

---@type fun(request: Request, release: Release, is_live: boolean): (Ruling, query: string)
local function ruling_for(request, release, is_live)
  local uri = request.sent_uri
  local mark = uri:find('?', 1, true)
  local sent_path, query = mark and uri:sub(1, mark - 1) or uri, mark and uri:sub(mark + 1) or ''
  local name = release.id .. (is_live and ' ' or '?') .. request.scheme .. ' ' .. request.host .. sent_path
  local ruling = untouched:get(name) or rulings:get(name)
  if ruling then return ruling, query end
  ruling = rules.decide(release.manifest.rules, {
    path = request.path, sent_path = sent_path, query = query, scheme = request.scheme, method = request.method,
    host = request.host:match '^(.*):%d+$' or request.host, fields = request.fields,
  }, lookup_in(release, is_live))
  if #ruling.vary > 0 then table.insert(ruling.headers, { 'Vary', table.concat(ruling.vary, ', ') }) end
  if not (ruling.status or ruling.is_personal or ruling.places[1]) then ruling = UNTOUCHED end
  local bytes = ruling == UNTOUCHED and 80 or 500 + #(ruling.target or '')
  for _, header in ipairs(ruling.headers) do bytes = bytes + 100 + #(header[2] or '') end
  if not ruling.is_personal then (ruling == UNTOUCHED and untouched or rulings):set(name, ruling, bytes) end
  return ruling, query
end

---Gives a rewrite's target the final slash that the release uses. Otherwise the origin would answer with a redirect.
---@type fun(release: Release, target: string): string
local function as_served(release, target)
  local _, sent, query = targets.split(target)
  local path = fields.percent_decoded(sent)
  local entry = releases.find(release, path)
  return (is_respelling(entry, path) and entry.location or sent) .. (query == '' and '' or '?' .. query)
end

---Makes the request an unconditional GET or HEAD, to fetch the whole page that a rule shows with an error status.
---@param request Request
local function make_plain_read(request)
  request.method = request.method == 'HEAD' and 'HEAD' or 'GET'
  for _, name in ipairs(conditions.NAMES) do
    request.fields[name] = nil
    ngx.req.clear_header(name)
  end
end

---Answers with the rule's error status when the rule's own page is not available.
---@param request Request
function routing.refuse(request)
  local release = request.forced_status == 404 and releases.of(request.site)
  local page = release and releases.not_found_page(release) or NO_BODY
  deliver.by_rule(request, request.forced_status, { 'Content-Type', 'text/html; charset=utf-8' }, page)
end

---@param request Request A visitor's.
---@return 'answered'|'error page'|'rewritten'|nil
function routing.apply(request)
  local release, is_live = releases.with_rules(request.site)
  if request.site.previewsOf then release, is_live = previews.with_rules(request), true end
  request.guards = requests.guards_of(request, release)
  if not release or request.is_probe then return nil end
  local ruling, query = ruling_for(request, release, is_live)
  local status = ruling.status
  request.rule_headers = ruling.headers[1] and ruling.headers
  if request.steps then
    local places = #ruling.places > 0 and table.concat(ruling.places, ', ') or 'none fits'
    requests.note(request, 'rules: ' .. places .. (status and ' -> ' .. status or ''))
  end
  if not status then return nil end

  local target = ruling.target and targets.with_query(ruling.target, query, release.manifest.rules.mergesQueries)
  if status ~= 200 then ngx.req.discard_body() end
  if targets.is_redirect(status) then
    deliver.by_rule(request, status, { 'Location', target }, NO_BODY)
    return 'answered'
  end
  local passed = request.route.admission
  if target then requests.rewrite(request, as_served(release, target)) end
  -- nginx has applied only the directives of the requested route. A rewrite must not bypass those of the target's
  -- route.
  if passed:sub(1, #request.route.admission) ~= request.route.admission then
    requests.note(request, "rules: the target's route has directives of its own")
    status, target = status == 200 and 403 or status, nil
  end
  if status == 200 then return 'rewritten' end
  request.forced_status = status
  make_plain_read(request)
  local has_page = target and lookup_in(release, is_live)(request.path)
  if has_page and request.route.cache ~= 'never' then return 'error page' end
  routing.refuse(request)
  return 'answered'
end

---Adds what the rules say of caching to an answer that was rendered on demand, and says nothing of that itself.
---@type fun(request: Request, lines: Lines, given: Fields): Lines
function routing.with_caching(request, lines, given)
  local release, is_live = releases.with_rules(request.site)
  if request.is_file or not (release and release.manifest.rules.hasHeadersOnDemand) then return lines end
  for _, header in ipairs(request.rule_headers or ruling_for(request, release, is_live).headers) do
    local name = header[1]:lower()
    local is_for_caches = name == 'cache-control' or fields.FOR_CDNS[name]
    if is_for_caches and not given[name] then fields.add(lines, header[1], header[2]) end
  end
  return lines
end

return routing
