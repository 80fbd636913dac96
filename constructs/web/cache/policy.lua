-- Every decision of the cache, in the order in which a request meets them. A phase is a list of named rules, and the
-- first that gives an answer decides. The rules only read their arguments: flow.lua does what they say.
-- docs/cache-rules.md says the same in words, and `astro-cluster explain` shows the rules that a request has met.
local use = ...
local answers, conditions, fields, variants = use 'answers', use 'conditions', use 'fields', use 'variants'

local policy = {}

---@generic Answer
---@param rules { [1]: string, [2]: fun(...): Answer? }[]
---@return fun(...): Answer, string
local function phase(rules)
  return function(...)
    for at = 1, #rules do
      local answer = rules[at][2](...)
      if answer then return answer, rules[at][1] end
    end
  end
end

local function always(answer)
  return function() return answer end
end

---- 1. Which way does the request take? -------------------------------------------------------------------------------

local MAX_URL_BYTES = 18 * 1024
local SAFE_METHODS = fields.set 'GET HEAD OPTIONS TRACE'

---@type fun(request: Request): 'too long'|'stream'|'relay'|'several ranges'|'cache'
policy.receive = phase {
  { 'the URL is too long', function(request) return #request.sent_uri > MAX_URL_BYTES and 'too long' end },
  { 'its route is never cached', function(request) return request.route.cache == 'never' and 'stream' end },
  { 'it is a WebSocket', function(request)
    return fields.mentions(request.fields.upgrade, 'websocket') and 'stream'
  end },
  { 'it wants events', function(request)
    return fields.mentions(request.fields.accept, 'text/event-stream') and 'stream'
  end },
  { 'it is no GET or HEAD', function(request)
    return request.method ~= 'GET' and request.method ~= 'HEAD' and 'relay'
  end },
  { 'it has a body', function(request)
    return ((request.fields['content-length'] or '0') ~= '0' or request.fields['transfer-encoding']) and 'relay'
  end },
  { 'it has several ranges', function(request)
    local ranges = request.method == 'GET' and request.fields.range and request.fields.range:lower():match '^bytes=(.*)'
    return ranges and #fields.members(ranges) > 1 and 'several ranges'
  end },
  { 'it is a plain read', always 'cache' },
}

---Whether a request such as a POST has succeeded, which makes the copies of its URL outdated.
---@type fun(method: string, status: integer): boolean
function policy.has_changed_page(method, status)
  return not SAFE_METHODS[method] and status < 400
end

---- 2. What is the copy worth? ----------------------------------------------------------------------------------------

---@class CopyFacts
---@field now number
---@field withdrawn number The last time that it was invalidated, purged or found to be gone.
---@field changed number The last time that a post to its URL succeeded.
---@field is_of_former_release boolean

---@type fun(copy: Copy, now: number): number
function policy.age(copy, now)
  return copy.age + math.max(0, now - copy.requested)
end

---A withdrawn copy is never served. One that is outdated is served only in an outage.
---@type fun(request: Request, copy: Copy, facts: CopyFacts): Standing
policy.standing = phase {
  { 'it has been withdrawn', function(_, copy, facts) return copy.requested <= facts.withdrawn and 'withdrawn' end },
  { 'it should not have been stored', function(request, copy)
    return (copy.is_forbidden or (copy.is_crawled and not request.route.crawl)) and 'withdrawn'
  end },
  { 'the release has no such file', function(request, copy)
    return copy.kind == 'file' and request.release and not request.is_file and 'withdrawn'
  end },
  { 'a post has changed the page', function(request, copy, facts)
    -- Posts after this request began do not count, or steady posting would outdate every copy that it fetches.
    return copy.requested <= math.min(facts.changed, request.began) and 'outdated'
  end },
  { 'it is of another release', function(request, _, facts)
    return facts.is_of_former_release and not request.is_hashed and 'outdated'
  end },
  { 'it is kept only for outages', function(request, copy)
    return copy.kind == 'spare' and (request.crawl and copy.requested >= request.crawl.since and 'fresh' or 'outdated')
  end },
  { 'it is within its lifetime', function(_, copy, facts)
    return policy.age(copy, facts.now) < copy.lifetime and 'fresh'
  end },
  -- Otherwise, if a page takes longer to render than it stays fresh, each waiting request would render it again.
  { 'it came while this request waited', function(request, copy) return copy.received > request.began and 'fresh' end },
  { 'it must be revalidated', function(_, copy) return copy.must_revalidate and 'outdated' end },
  { 'it is within stale-while-revalidate', function(_, copy, facts)
    return policy.age(copy, facts.now) < copy.lifetime + copy.grace and 'grace'
  end },
  { 'it has expired', always 'stale' },
}

---A cookie is personal unless it is for analytics, or the page has named it as one that picks a variant.
---@type fun(request: Request, cookie: string?, is_named: (fun(name: string): any)): boolean
local function has_personal_cookie(request, cookie, is_named)
  return fields.has_other_cookie(cookie, function(name) return is_named(name) or request.is_analytics(name) end)
end

---Whether this visitor may have the copy. The lookup has already matched its `vary`, which has all that the page was
---seen to read.
---@type fun(request: Request, copy: Copy, fails_precondition: boolean?): 'yes'|'no'
policy.fits = phase {
  { 'a rule that this node lacks may guard the page', function(request, copy)
    local has_passed_others = copy.guards and copy.guards ~= request.guards
    return has_passed_others and request.site.manifestOf and not request.is_release_live and 'no'
  end },
  { 'the page may have read these credentials', function(request, copy)
    if not request.credentials or copy.reads or copy.kind == 'file' then return nil end
    local named = fields.set(table.concat(copy.vary, ' '))
    return (request.credentials == 'authorization'
      or has_personal_cookie(request, request.fields.cookie, function(name) return named['cookie:' .. name] end))
      and 'no'
  end },
  { 'the page names other query parameters', function(request, copy)
    local may_matter = request.is_tracked and (request.parameters or not request.lacks_origin)
    return may_matter and copy.parameters ~= request.parameters and 'no'
  end },
  { 'it is better than no answer', function(request) return request.lacks_origin and 'yes' end },
  { 'only the origin may refuse a precondition', function(_, _, fails) return fails and 'no' end },
  { 'a redirect would lose the tracking parameters', function(request, copy)
    return request.is_tracked and copy.status >= 300 and copy.status < 400 and 'no'
  end },
  { 'it is for this visitor', always 'yes' },
}

---- 3. What is to be done? --------------------------------------------------------------------------------------------

---@class Situation
---@field origin 'suspect'|'away'|false
---@field is_held boolean By `maintenance begin`.
---@field is_uncacheable boolean The last answer to such a request was not stored: hit-for-pass.
---@field is_being_fetched boolean By another request, on any node.
---@field is_site_uncacheable boolean Many of its URLs in a row have just turned out to be.
---@field has_store boolean

---Whether others may be made to wait for this request. Only if its answer will soon show whether the page can be
---shared.
---@type fun(request: Request): boolean
local function may_lead(request)
  return (not request.credentials or (request.copy and request.copy.reads)) and not request.fields.range
end

---@alias Action 'hit'|'stale'|'grace'|'outage'|'wait'|'lock'|'store'|'fetch'|'pass'
---@type fun(request: Request, situation: Situation): Action
policy.lookup = phase {
  { 'the copy is fresh', function(request) return request.standing == 'fresh' and 'hit' end },
  { 'the origin is away', function(request, situation)
    return (request.is_rehearsal or situation.origin == 'away') and 'outage'
  end },
  { 'the origin is in doubt', function(request, situation) return request.copy and situation.origin and 'outage' end },
  { 'the crawler has kept the page for outages', function(request)
    return request.held and request.held.is_crawled and not request.crawl and 'pass'
  end },
  { 'the cache is held', function(request, situation)
    return request.copy and not request.copy.is_crawled and situation.is_held and 'outage'
  end },
  { 'the copy may be renewed behind its visitor', function(request)
    return request.standing == 'grace' and 'grace'
  end },
  { 'the fetch that it waited for has failed', function(request)
    return (request.waited == 'failed' or (request.waited == 'fell back' and request.copy)) and 'outage'
  end },
  { 'the page is rendered each time', function(request)
    return request.copy and request.copy.kind == 'spare' and not request.crawl and 'fetch'
  end },
  { 'the copy is not for this visitor', function(request) return request.held and not request.copy and 'pass' end },
  { 'the page was uncacheable', function(request, situation)
    return not (request.copy or request.crawl) and situation.is_uncacheable and 'pass'
  end },
  { 'another request is renewing the copy', function(request, situation)
    return situation.is_being_fetched and request.standing == 'stale' and 'stale'
  end },
  { 'another request is fetching the page', function(request, situation)
    return situation.is_being_fetched and not request.waited and not request.fields.range and 'wait'
  end },
  { 'others will wait for this one', function(request)
    return may_lead(request) and not request.lock and not request.waited and 'lock'
  end },
  { 'the store is unlikely to have a copy', function(request, situation)
    return not (request.held or request.crawl) and situation.is_site_uncacheable and 'fetch'
  end },
  { 'the store may have a copy', function(request, situation)
    return situation.has_store and not request.store and 'store'
  end },
  { 'only the origin has it', always 'fetch' },
}

---- 4. What is the origin asked? --------------------------------------------------------------------------------------

-- What browsers, crawlers and load balancers send to every site. An origin cannot tell a privileged visitor by these.
policy.ORDINARY_FIELDS = fields.set [[
  accept accept-charset accept-encoding accept-language cache-control connection content-length dnt from host keep-alive
  origin pragma priority purpose referer save-data sec-ch-ua sec-ch-ua-mobile sec-ch-ua-platform sec-fetch-dest
  sec-fetch-mode sec-fetch-site sec-fetch-storage-access sec-fetch-user sec-gpc sec-purpose te upgrade-insecure-requests
  user-agent via x-forwarded-for x-forwarded-host x-forwarded-proto x-real-ip
]]

---@type fun(asked: Fields, vary: string[]?): boolean
local function has_unusual_field(asked, vary)
  local expected = fields.set('cookie ' .. table.concat(vary or {}, ' '))
  for name in pairs(asked) do
    if not (policy.ORDINARY_FIELDS[name] or conditions.IS_NAME[name] or expected[name]) then return true end
  end
  return false
end

---The cookies to send with a clean request. If the origin reports what the page reads, all are sent: none is personal.
---@type fun(request: Request): string?
function policy.clean_cookie(request)
  local copy = request.copy
  if request.address or (copy and copy.reads) then return request.fields.cookie end
  return copy and variants.fields(copy.vary, request.fields).cookie
end

---Only the answer to a clean request is stored: a GET with nothing that the key omits. So even a page that reads a
---login unobserved is never stored with one visitor's data in it.
---@type fun(request: Request): 'clean'|'as sent'
policy.question = phase {
  { 'it has credentials', function(request) return request.credentials and 'as sent' end },
  { 'it has tracking parameters', function(request) return request.is_tracked and 'as sent' end },
  { 'it wants less than the whole', function(request)
    return (request.method ~= 'GET' or request.fields.range) and 'as sent'
  end },
  { 'its headers may unlock a file', function(request)
    return request.copy and request.copy.kind == 'file' and has_unusual_field(request.fields) and 'as sent'
  end },
  { 'the page has shown that it can be shared', function(request)
    return request.copy and request.copy.kind ~= 'spare' and 'clean'
  end },
  { 'it has analytics cookies, a condition or a port', function(request)
    return (request.fields.cookie or conditions.any(request.fields) or request.sent_host ~= request.host) and 'as sent'
  end },
  { 'it has nothing that the key omits', always 'clean' },
}

---- 5. May the answer be stored, for whom, and for how long? ----------------------------------------------------------

local STORED_STATUSES = fields.set '200 201 202 203 204 300 301 302 303 307 308 401 403 404 410 451'
local PERSONAL_FIELDS = fields.set '* cookie authorization forwarded x-forwarded-for x-real-ip'
local PERMANENT, HEURISTIC = fields.set '301 308', fields.set '200 203 204 404 410'

-- Cookies whose values many visitors share. Any other may be a login, whose page must not be cached beyond a logout.
local is_preference = fields.matcher {
  '*theme', '*color*scheme', '*lang', '*language', '*locale', '*currency', '*consent*', '*bucket', '*variant',
}

---Whether a header or cookie that a page has read may identify a visitor, so that a clean request must leave it out.
---@type fun(request: Request, name: string): boolean
function policy.is_credential(request, name)
  local cookie = name:match '^cookie:(.*)'
  return PERSONAL_FIELDS[name] or cookie and not (is_preference(cookie:lower()) or request.is_analytics(cookie))
end

local function unstored(kind, reason) return { kind = kind, rule = kind .. ' ' .. reason } end

---@type fun(kind: 'file'|'page'|'spare', answer: Answer, lifetime: number, reason: string?): Verdict
local function stored(kind, answer, lifetime, reason)
  local must_revalidate = (answer.control['must-revalidate'] or answer.control['proxy-revalidate']) ~= nil
  local grace = not must_revalidate and fields.seconds(answer.control['stale-while-revalidate']) or 0
  return {
    kind = kind, rule = kind .. ' ' .. (reason or lifetime), lifetime = lifetime, grace = grace, vary = answer.vary,
    must_revalidate = must_revalidate, reads = answer.reads, parameters = kind ~= 'file' and answer.parameters or nil,
    may_hide_cookie = not answer.reads
      and fields.has_other_cookie(answer.cookie, function(name) return answer.declared['cookie:' .. name] end),
  }
end

---The verdict on a page that is public but has no lifetime. Only the crawler's request keeps it, for outages.
---@type fun(request: Request, answer: Answer, reason: string): Verdict
local function rendered_each_time(request, answer, reason)
  local crawl, location = request.crawl, answer.status >= 300 and answer.fields.location
  if not crawl or answer.status >= 400 then return { kind = 'never', rule = 'never ' .. reason, is_public = true } end
  local before = crawl.location or (request.held and fields.of(request.held.lines).location)
  if location and location ~= before then return unstored('never', 'unconfirmed') end
  local spare = stored('spare', answer, 0, 'crawl')
  spare.is_crawled = true
  return spare
end

---The route's lifetime runs from now, whatever the answer's age.
local function stored_by_route(kind, answer, route)
  return stored(kind, answer, answer.age + route.lifetime, tostring(route.lifetime))
end

---How Astro's Node adapter sends prerendered pages, public/, hashed files, /_image and the final slash.
---@type fun(request: Request, answer: Answer): Verdict?
local function as_file(request, answer)
  local control, given = answer.control, answer.fields
  if #answer.vary > 0 then return nil end
  if PERMANENT[answer.code] and not request.release and not next(control) then
    local path, query = request.uri:match '^([^?]*)(.*)'
    local other = path:find '/$' and path:sub(1, -2) or path .. '/'
    return given.location == other .. query and stored_by_route('file', answer, request.route) or nil
  end
  if answer.code ~= '200' or not control.public or control['s-maxage'] then return nil end
  local has_validators = (given.etag and given['last-modified']) or answer.status == 304
  if control['max-age'] == '0' then
    local says_no_more = #fields.members(given['cache-control']) == 2 and not fields.cdn_directives(given)
    return has_validators and says_no_more and stored_by_route('file', answer, request.route) or nil
  end
  local is_immutable = control.immutable and (has_validators or request.uri:find '^/_astro/')
  local is_lasting = is_immutable or request.uri:find '^[/%w_-]*/_image/?%?'
  return is_lasting and (answer.lifetime or 0) > answer.age and stored('file', answer, answer.lifetime) or nil
end

---@type fun(request: Request, answer: Answer): Verdict
local verdict = phase {
  { 'its status says nothing about the page', function(_, answer)
    return not STORED_STATUSES[answer.code] and unstored('pass', 'status')
  end },
  { 'it sets a cookie', function(_, answer)
    return answer.fields['set-cookie'] and unstored('never', 'set-cookie')
  end },
  { 'it forbids storing', function(_, answer)
    local all = fields.all_directives(answer.fields)
    local reason = all.private and 'private' or all['no-store'] and 'no-store'
    return reason and unstored('never', reason)
  end },
  { 'it varies by visitor', function(request, answer)
    for name in pairs(answer.declared) do
      if PERSONAL_FIELDS[name] or request.route.sets[name] then return unstored('never', 'vary') end
    end
  end },
  { 'it has read what no two visitors share', function(request, answer)
    if answer.read['*'] then return unstored('never', 'all-headers') end
    if answer.read['x-forwarded-for'] or answer.read['x-real-ip'] then return unstored('never', 'address') end
    for name in pairs(request.route.sets) do
      if answer.read[name] then return unstored('never', 'vary') end
    end
  end },
  { 'it answers Authorization', function(request, answer)
    local has_mattered = request.credentials == 'authorization' and (not answer.reads or answer.read.authorization)
    return (has_mattered or request.route.sets.authorization) and unstored('pass', 'authorization')
  end },
  { 'its route sends a cookie', function(request) return request.route.sets.cookie and unstored('pass', 'cookie') end },
  -- A release lists its files. Without a release, a file can only be recognized by its headers.
  { 'it is a file', function(request, answer)
    return (request.is_file or not request.release) and not answer.is_no_cache and as_file(request, answer)
  end },
  { 'it has read all the cookies', function(_, answer)
    return answer.cookie and answer.read.cookie and unstored('pass', 'all-cookies')
  end },
  { 'it answers a personal cookie', function(request, answer)
    return has_personal_cookie(request, answer.cookie, function(name)
      local is_harmless = answer.reads and (not answer.read['cookie:' .. name] or is_preference(name:lower()))
      return is_harmless or answer.declared['cookie:' .. name]
    end) and unstored('pass', 'cookie')
  end },
  { 'it must be asked for each time', function(request, answer)
    return answer.is_no_cache and rendered_each_time(request, answer, 'no-cache')
  end },
  { 'it has a lifetime', function(request, answer)
    if not answer.lifetime then return nil end
    local page = stored('page', answer, answer.lifetime, answer.is_by_expires and 'expires' or nil)
    if answer.age < page.lifetime + page.grace then return page end
    if page.lifetime > 0 then return stored('spare', answer, 0, 'age') end
    local may_be_stale = not page.must_revalidate and (fields.seconds(answer.control['stale-if-error']) or 0) > 0
    if may_be_stale then return stored('spare', answer, 0, 'stale-if-error') end
    return rendered_each_time(request, answer, 'expired')
  end },
  { 'it is a permanent redirect', function(request, answer)
    return PERMANENT[answer.code] and stored_by_route('page', answer, request.route)
  end },
  { 'its route is always cached', function(request, answer)
    return request.route.cache == 'always' and HEURISTIC[answer.code] and stored_by_route('page', answer, request.route)
  end },
  { 'a 304 need not repeat the lifetime', function(_, answer)
    return answer.status == 304 and unstored('pass', 'status')
  end },
  { 'it has no lifetime', function(request, answer) return rendered_each_time(request, answer, 'no-lifetime') end },
}

---@type fun(request: Request, response: Response): (string: Verdict,)
function policy.verdict(request, response)
  return verdict(request, answers.of(request, response))
end

---- 6. What follows the answer? ---------------------------------------------------------------------------------------

---`fill` and `recrawl` send a clean request in the background. `bury` withdraws the URL's copies on every node.
---@alias Sequel 'store'|'fill'|'recrawl'|'bury'|'remember'|'nothing'
---@type fun(request: Request, question: 'clean'|'as sent', verdict: Verdict, status: integer): Sequel
policy.afterwards = phase {
  { 'the origin has failed', function(_, _, _, status) return status >= 500 and 'nothing' end },
  { 'its headers may have unlocked the answer', function(request, question, judged)
    local is_unseen = question == 'clean' and judged.lifetime and not judged.reads
    return (judged.kind == 'file' or is_unseen) and has_unusual_field(request.fields, judged.vary) and 'fill'
  end },
  { 'a clean request has an answer to share', function(_, question, judged)
    return question == 'clean' and judged.lifetime and not judged.may_hide_cookie and 'store'
  end },
  { 'the answer shows that the page can be shared', function(request, _, judged)
    local is_refused = request.held and not request.copy and (request.held.reads or not judged.reads)
    return judged.lifetime and not is_refused and 'fill'
  end },
  { "only the crawler's request shows whether its copy must go", function(request, _, judged, status)
    if not (request.held and request.held.is_crawled) or request.crawl then return nil end
    local is_alike = judged.is_public and (status == request.held.status or status == 206 or status == 304)
    return judged.kind == 'never' and not is_alike and not request.credentials and 'recrawl' or 'nothing'
  end },
  { 'a page with copies has gone or is private', function(request, question, judged)
    return question == 'clean' and judged.kind == 'never' and request.has_seen_copy and 'bury'
  end },
  { 'only a clean request shows whether the copy must go', function(request, question)
    return question == 'as sent' and request.copy and 'fill'
  end },
  { 'the copy is for others', function(request) return request.held and 'nothing' end },
  { 'nobody need wait for this page', always 'remember' },
}

---- 7. What does a visitor get without the origin? --------------------------------------------------------------------

---@class Outage
---@field has_answered boolean The origin has sent an error of its own.
---@field has_file boolean The node has the release's file for this path.
---@field is_of_former_release boolean The copy was made by an earlier release.
---@field has_route boolean The release may render this path on demand.

---@alias StandIn 'file'|'copy'|'redirect'|'not found'|'without query'|'error'|'unavailable'
---@type fun(request: Request, outage: Outage): StandIn
policy.outage = phase {
  { 'only the origin can answer a probe', function(request, outage)
    return request.is_probe and (outage.has_answered and 'error' or 'unavailable')
  end },
  { 'the release has this file', function(_, outage) return outage.has_file and 'file' end },
  { 'there is a copy', function(request, outage)
    local is_dropped = request.release and outage.is_of_former_release and not (request.is_file or outage.has_route)
    return request.copy and not is_dropped and 'copy'
  end },
  { "the origin's error is all there is", function(_, outage) return outage.has_answered and 'error' end },
  { 'the release redirects this path', function(request)
    return request.entry and request.entry.kind == 'redirect' and 'redirect'
  end },
  { 'the release has no such path', function(request, outage)
    return request.release and not (request.is_file or outage.has_route) and 'not found'
  end },
  { 'a file is the same under any query', function(request)
    return not request.release and request.uri:find '%?' and 'without query'
  end },
  { 'nothing can stand in', always 'unavailable' },
}

return policy
