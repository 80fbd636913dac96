-- Asks a site's origin, through the nginx server that keeps the connections to it: see config/servers/backend.ts.
local use = ...
local conditions, fields, http = use 'conditions', use 'fields', use 'http'
local policy, read_report, requests = use 'policy', use 'read-report', use 'requests'
local routing, settings, variants = use 'routing', use 'settings', use 'variants'

local backend = {}

-- RFC 9110, 7.6.1.
local HOP_BY_HOP = 'connection keep-alive proxy-connection te trailer transfer-encoding upgrade '
local FORWARDED = 'x-forwarded-for x-forwarded-host x-forwarded-proto x-real-ip '
local NOT_ASKED = fields.set(HOP_BY_HOP .. FORWARDED .. 'host content-length expect x-request-id')
local NOT_VARIED = 'accept-encoding ' .. table.concat(conditions.NAMES, ' ')
local IS_NOT_VARIED, NOT_CLEAN = fields.set(NOT_VARIED), fields.set('cookie authorization ' .. NOT_VARIED)

---Response headers that stop here.
backend.NOT_PASSED_ON = fields.set(HOP_BY_HOP .. [[
  proxy-authenticate proxy-authentication-info content-length cache-tag x-astro-release x-astro-tags x-astro-hop
  x-astro-reads x-astro-framed netlify-cache-tag vercel-cache-tag x-cache-rule x-cache-status x-cache-tier x-cache-steps
  x-cache-reads x-request-id
]])

---@type fun(request: Request): Fields
local function clean_fields(request)
  local clean = { cookie = policy.clean_cookie(request) }
  for name, value in pairs(request.fields) do
    if not NOT_CLEAN[name] then clean[name] = value end
  end
  return clean
end

---@type fun(request: Request, asked: Fields, is_clean: boolean): Lines
local function question_lines(request, asked, is_clean)
  local address = requests.address(request)
  local lines = {
    'Host', request.site.name, 'X-Forwarded-Host', is_clean and request.host or request.sent_host,
    'X-Forwarded-Proto', request.scheme, 'X-Forwarded-For', address, 'X-Real-IP', address,
  }
  local done, id = {}, requests.id(request)
  if id then fields.add(lines, 'X-Request-Id', id) end
  for name, values in pairs(request.address and asked or ngx.req.get_headers(0, true)) do
    local lower = name:lower()
    if asked[lower] and not (NOT_ASKED[lower] or lower:find '^x[-_]astro[-_]') then
      -- A repeated header is sent as one line. The variant is keyed by all its lines, but Node.js may read only the
      -- first.
      if is_clean then values = not done[lower] and asked[lower] or {} end
      done[lower] = true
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
---@field asked Fields Those of the request's that the origin was sent.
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

---Records what the page has read. Conditions and Accept-Encoding are left out, because the cache handles those itself.
---@type fun(fetched: Fetched, names: string[]?)
function backend.add_reads(fetched, names)
  local kept = {}
  for _, name in ipairs(names or {}) do kept[#kept + 1] = not IS_NOT_VARIED[name] and name or nil end
  fetched.reads = names and variants.union(fetched.reads, kept) or fetched.reads
end

---@type fun(request: Request, fetched: Fetched)
local function take_report(request, fetched)
  local given = fetched.reply.fields
  backend.add_reads(fetched, read_report.names(given['x-astro-reads']))
  if not (fetched.reads and given['x-astro-framed']) then return end
  fetched.reply = read_report.unframe(fetched.reply, tonumber(given['x-astro-framed']))
  if not (request.steps or request.crawl) then return end
  fetched.reply:read_ahead()
  backend.add_reads(fetched, fetched.reply.reads)
end

local CLOSING_SECONDS = 0.5

---@type fun(question: Question): (Reply?, fault: string?)
local function ask(question)
  local reply, fault = http.ask(settings.backend, question)
  if reply and not reply.fields['x-astro-failure'] then return reply end
  if reply then reply:read_all() end
  return nil, (fault == 'timeout' or fault == 'unreachable') and fault or 'failed'
end

---@param request Request
---@param is_clean boolean
---@param timeout number For the head. The body has as long as the site allows.
---@param copy Copy? One to revalidate.
---@return Fetched?
---@return 'timeout'|'unreachable'|'failed'|nil fault `unreachable` is of this nginx's own backend.
function backend.fetch(request, is_clean, timeout, copy)
  local asked, is_ours = is_clean and clean_fields(request) or request.fields, next(request.site.origins) ~= nil
  local lines, stored = question_lines(request, asked, is_clean), copy and fields.of(copy.lines) or {}
  -- What is read after the head matters only to an answer that may be stored, and to `explain`.
  if is_ours then fields.add(lines, 'X-Astro-Mode', (is_clean or request.steps) and 'framed' or 'head') end
  if stored.etag then
    fields.add(lines, 'If-None-Match', stored.etag)
  elseif stored['last-modified'] then
    fields.add(lines, 'If-Modified-Since', stored['last-modified'])
  end
  if request.guards then fields.add(lines, 'X-Astro-Rules', request.guards) end
  local requested = ngx.now()
  local question = {
    method = is_clean and 'GET' or request.method, uri = is_clean and request.uri or request.sent_uri,
    lines = lines, timeout = timeout, on_silence = request.on_silence,
  }
  local reply, fault = ask(question)
  -- A reload of the origin's proxy closes idle connections, even one that a request has just been sent on. So try
  -- again.
  if fault == 'failed' and is_ours and ngx.now() - requested < CLOSING_SECONDS then reply, fault = ask(question) end
  if not reply then return nil, fault end
  local given = reply.fields
  reply.timeout = request.site.patience
  local fetched = {
    reply = reply, status = reply.status, requested = requested, received = ngx.now(), stated_age = given.age,
    is_clean = is_clean, asked = asked, cookie = asked.cookie, release = given['x-astro-release'],
    tags = given['x-astro-tags'],
  }
  if is_ours then take_report(request, fetched) end
  local passed_on = without(reply.lines, backend.NOT_PASSED_ON, fields.names(given['x-astro-hop']))
  describe(fetched, reply.status < 400 and routing.with_caching(request, passed_on, given) or passed_on)
  return fetched
end

-- Headers that describe the stored body, so a 304 must not replace them: RFC 9111, 3.2.
local OF_THE_BODY = fields.set 'content-encoding content-range'

---A 304 need not repeat a page's tags, so the stamps are merged. If the epoch has changed, the stored stamp is kept,
---because it must still withdraw the copy.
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
  -- A 304 may come before the page has read all that went into its body.
  fetched.reads = copy.reads and variants.union(copy.reads, fetched.reads)
  describe(fetched, lines)
end

---Fills in a copy's lifetime and variant from the verdict.
---@type fun(copy: Copy, fetched: Fetched, verdict: Verdict): Copy
function backend.classify(copy, fetched, verdict)
  for _, name in ipairs { 'kind', 'rule', 'lifetime', 'grace', 'must_revalidate', 'vary', 'reads', 'parameters' } do
    copy[name] = verdict[name]
  end
  copy.is_crawled = verdict.is_crawled
  copy.variant, copy.varied = copy.vary[1] and variants.name(copy.vary, fetched.asked), {}
  for _, name in ipairs(copy.vary) do
    copy.varied[name] = policy.ORDINARY_FIELDS[name] and name ~= 'referer' and fetched.asked[name] or nil
  end
  return copy
end

---@param request Request
---@param fetched Fetched
---@param verdict Verdict
---@return Copy copy Without a body.
function backend.copy_of(request, fetched, verdict)
  return backend.classify({
    key = request.key, status = fetched.status, lines = without(fetched.lines, { age = true }, {}),
    requested = fetched.requested, received = fetched.received, age = fetched.age, version = request.store_time,
    release = fetched.release, tags = fetched.tags, guards = request.guards or nil,
  }, fetched, verdict)
end

return backend
