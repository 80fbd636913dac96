-- Asks a site's origin, through the nginx server that keeps the connections to it: see config/servers/backend.ts.
local use = ...
local conditions, fields, http = use 'conditions', use 'fields', use 'http'
local requests, settings = use 'requests', use 'settings'
local routing = use 'routing'

local backend = {}

-- RFC 9110, 7.6.1.
local HOP_BY_HOP = 'connection keep-alive proxy-connection te trailer transfer-encoding upgrade '
local FORWARDED = 'x-forwarded-for x-forwarded-host x-forwarded-proto x-real-ip '
local NOT_ASKED = fields.set(HOP_BY_HOP .. FORWARDED .. 'host content-length expect')
local NOT_CLEAN = fields.set('accept-encoding cookie authorization ' .. table.concat(conditions.NAMES, ' '))

---Response headers that stop here.
backend.NOT_PASSED_ON = fields.set(HOP_BY_HOP .. [[
  proxy-authenticate proxy-authentication-info content-length cache-tag x-astro-release x-astro-tags x-astro-hop
  x-cache-rule x-cache-status x-cache-tier x-cache-steps
]])

---@type fun(request: Request, is_clean: boolean): Lines
local function question_lines(request, is_clean)
  local address, asked = request.address or requests.address(), request.fields
  local lines = {
    'Host', request.site.name, 'X-Forwarded-Host', is_clean and request.host or request.sent_host,
    'X-Forwarded-Proto', request.scheme, 'X-Forwarded-For', address, 'X-Real-IP', address,
  }
  for name, values in pairs(request.address and asked or ngx.req.get_headers(0, true)) do
    local lower = name:lower()
    if asked[lower] and not (NOT_ASKED[lower] or (is_clean and NOT_CLEAN[lower]) or lower:find '^x[-_]astro[-_]') then
      for _, value in ipairs(type(values) == 'table' and values or { values }) do fields.add(lines, name, value) end
    end
  end
  return lines
end

---@type fun(lines: Lines, dropped: table<string, any>, more: table<string, any>): Lines
local function without(lines, dropped, more)
  local kept = {}
  for at = 1, #lines, 2 do
    local name = lines[at]:lower()
    if not dropped[name] and not more[name] then fields.add(kept, lines[at], lines[at + 1]) end
  end
  return kept
end

---@class Fetched: Response
---@field reply Reply
---@field requested number
---@field received number
---@field is_clean boolean
---@field confirms Copy? The copy that it has revalidated.
---@field stated_age string? Its Age, as it came.
---@field release string?
---@field tags string?

---@type fun(fetched: Fetched, lines: Lines)
local function describe(fetched, lines)
  local given = fields.of(lines)
  local date = ngx.parse_http_time(given.date or '') or math.floor(fetched.received)
  -- Date has whole seconds, and may be that of any moment since the request.
  local apparent_age = math.floor(fetched.requested) - date
  fetched.lines, fetched.fields = lines, given
  fetched.age = math.max(0, apparent_age, fields.seconds(fields.members(fetched.stated_age)[1]) or 0)
  fetched.expires_in = given.expires and math.max(0, (ngx.parse_http_time(given.expires) or 0) - date)
end

---@param request Request
---@param is_clean boolean
---@param timeout number For the head. The body has as long as the site allows.
---@param copy Copy? One to revalidate.
---@return Fetched?
---@return 'timeout'|'unreachable'|'failed'|nil fault `unreachable` is of this nginx's own backend.
function backend.fetch(request, is_clean, timeout, copy)
  local lines, stored = question_lines(request, is_clean), copy and fields.of(copy.lines) or {}
  if stored.etag then
    fields.add(lines, 'If-None-Match', stored.etag)
  elseif stored['last-modified'] then
    fields.add(lines, 'If-Modified-Since', stored['last-modified'])
  end
  if request.guards then fields.add(lines, 'X-Astro-Rules', request.guards) end
  local requested = ngx.now()
  local reply, fault = http.ask(settings.backend, {
    method = is_clean and 'GET' or request.method, uri = is_clean and request.uri or request.sent_uri,
    lines = lines, timeout = timeout,
  })
  if not reply then return nil, (fault == 'timeout' or fault == 'unreachable') and fault or 'failed' end
  local given = reply.fields
  if given['x-astro-failure'] then
    reply:read_all()
    return nil, 'failed'
  end
  reply.timeout = request.site.patience
  local fetched = {
    reply = reply, status = reply.status, requested = requested, received = ngx.now(), stated_age = given.age,
    is_clean = is_clean, release = given['x-astro-release'], tags = given['x-astro-tags'],
  }
  local passed_on = without(reply.lines, backend.NOT_PASSED_ON, fields.names(given['x-astro-hop']))
  describe(fetched, reply.status < 400 and routing.with_caching(request, passed_on, given) or passed_on)
  return fetched
end

-- They describe the stored bytes: RFC 9111, 3.2.
local OF_THE_BODY = fields.set 'content-encoding content-range'

---A 304 need not repeat a page's tags. Once an epoch has ended, the stored stamp withdraws the copy.
---@type fun(stored: string?, new: string?): string?
local function joined_stamps(stored, new)
  if not (stored and new and stored:match '^[^/]*' == new:match '^[^/]*') then return stored or new end
  for marker in new:gmatch '/[^/]+' do
    if not (stored .. '/'):find(marker .. '/', 1, true) then stored = stored .. marker end
  end
  return stored
end

---Makes a 304 into the response that it confirms, with its own headers in place of the stored ones.
---@type fun(fetched: Fetched, copy: Copy)
function backend.confirm(fetched, copy)
  local news = without(fetched.lines, OF_THE_BODY, {})
  local lines = without(copy.lines, fields.of(news), {})
  for _, item in ipairs(news) do lines[#lines + 1] = item end
  fetched.status, fetched.tags = copy.status, joined_stamps(copy.tags, fetched.tags)
  describe(fetched, lines)
end

---@param request Request
---@param fetched Fetched
---@param verdict Verdict
---@return Copy copy Without a body.
function backend.copy_of(request, fetched, verdict)
  local varied = {}
  for _, name in ipairs(verdict.vary) do varied[name] = request.fields[name] end
  return {
    key = request.key, status = fetched.status, lines = without(fetched.lines, { age = true }, {}), varied = varied,
    kind = verdict.kind, rule = verdict.rule, lifetime = verdict.lifetime, grace = verdict.grace, vary = verdict.vary,
    must_revalidate = verdict.must_revalidate, requested = fetched.requested, received = fetched.received,
    age = fetched.age, version = request.store_time, release = fetched.release, tags = fetched.tags,
  }
end

return backend
