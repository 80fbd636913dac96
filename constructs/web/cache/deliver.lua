-- Sends a visitor a copy, a file of the release, or the origin's answer.
local use = ...
local conditions, fields, memo, policy = use 'conditions', use 'fields', use 'memo', use 'policy'
local releases, settings, storage = use 'releases', use 'settings', use 'storage'

local deliver = {}

local PIECE_BYTES = 128 * 1024
local NO_HEADERS = {}

-- Keep in step with `gzip_min_length` in config/features/compression.ts.
local MIN_COMPRESSED_BYTES = 100

-- RFC 9110, 15.4.5.
local NOT_IN_A_304 = fields.set 'content-type content-encoding content-language content-disposition accept-ranges'
local UPSTREAM_STATUS, UPSTREAM_SECONDS = settings.prefix .. 'upstream_status', settings.prefix .. 'upstream_seconds'

---A response's headers, as a visitor gets them.
---@class Head
---@field fields Fields
---@field names string[]
---@field lower_names string[]
---@field values (string|string[])[]
---@field is_compressible boolean
---@field is_as_sent boolean? It answers the visitor's own request.
---@field is_left_alone boolean nginx would compress it unless told otherwise.

---@type fun(given: Fields, length: integer?): boolean
function deliver.is_compressible(given, length)
  return fields.is_text(given['content-type']) and not given['content-encoding']
    and (length or math.huge) >= MIN_COMPRESSED_BYTES and not fields.mentions(given['cache-control'], 'no-transform')
end

---@param given Fields
---@param is_compressible boolean
---@return string? vary Set if the visitor must be told of more than the origin says.
function deliver.wider_vary(given, is_compressible)
  if not (is_compressible or given['content-encoding'] == 'gzip') then return nil end
  local named = fields.names(given.vary)
  if named['accept-encoding'] or named['*'] then return nil end
  return given.vary and given.vary .. ', Accept-Encoding' or 'Accept-Encoding'
end

---Whether this is JSON or XML with a strong ETag, which an API's client may send back in If-Match. Compression would
---make the ETag weak, and the match would fail.
---@type fun(given: Fields): boolean
function deliver.is_editable(given)
  local kind = given['content-type']
  return (given.etag or ''):sub(1, 1) == '"' and (fields.mentions(kind, 'json') or fields.mentions(kind, 'xml'))
end

---The only way to stop nginx from compressing one response is to remove the request's Accept-Encoding.
---@param given Fields
function deliver.leave_uncompressed(given)
  if not given['content-encoding'] then ngx.req.clear_header 'Accept-Encoding' end
end

---@type fun(lines: Lines, given: Fields, is_compressible: boolean): Head
local function head_of(lines, given, is_compressible)
  local head = { fields = given, names = {}, lower_names = {}, values = {}, is_compressible = is_compressible }
  head.is_left_alone = not is_compressible and fields.is_text(given['content-type'])
  local places, vary = {}, deliver.wider_vary(given, is_compressible)
  local function add(name, lower, value)
    local at = places[lower]
    if not at then
      at = #head.names + 1
      places[lower], head.names[at], head.lower_names[at], head.values[at] = at, name, lower, value
    elseif type(head.values[at]) == 'table' then
      table.insert(head.values[at], value)
    else
      head.values[at] = { head.values[at], value }
    end
  end
  for at = 1, #lines, 2 do
    local lower = lines[at]:lower()
    if not fields.FOR_CDNS[lower] and not (vary and lower == 'vary') then add(lines[at], lower, lines[at + 1]) end
  end
  if vary then add('Vary', 'vary', vary) end
  return head
end

---@type fun(request: Request, cache_status: string?, tier: string?, rule: string, reads: string[]?)
function deliver.label(request, cache_status, tier, rule, reads)
  local header = ngx.header
  header['X-Cache-Status'], header['X-Cache-Tier'], header['X-Cache-Rule'] = cache_status, tier, rule
  if request.is_crawler then header['X-Cache-Key'] = request.key end
  if not request.steps then return end
  header['X-Cache-Steps'] = table.concat(request.steps, '; ')
  header['X-Cache-Reads'] = reads and '(' .. table.concat(reads, ' ') .. ')'
end

---For the access log.
---@type fun(status: integer|string, began: number)
function deliver.log_upstream(status, began)
  ngx.var[UPSTREAM_STATUS], ngx.var[UPSTREAM_SECONDS] = status, ('%.3f'):format(ngx.now() - began)
end

---@type fun(name: string, value: string|false, status: integer, is_file: boolean?)
local function set_header(name, value, status, is_file)
  local header, lower = ngx.header, name:lower()
  if lower == 'cache-control' then
    -- A page's own Cache-Control wins over a rule's. Errors get none, because a missing file may yet appear.
    if status < 400 and (is_file or not header[name]) then header[name] = value or nil end
  elseif value and (lower == 'vary' or lower == 'set-cookie') then
    local own = header[name]
    own = type(own) == 'table' and own or { own }
    own[#own + 1] = value
    header[name] = lower == 'vary' and table.concat(own, ', ') or own
  elseif not (fields.FOR_CDNS[lower] or (status == 304 and NOT_IN_A_304[lower])) then
    header[name] = value or nil
  end
end

---Sets the headers that the release has for a response, but for those that the route's `headers` prop sets.
---@type fun(request: Request, status: integer)
function deliver.amend(request, status)
  local own, ruled = status < 400 and request.entry and request.entry.headers, request.rule_headers
  for _, header in ipairs(own or NO_HEADERS) do
    if not request.route.replaces[header[1]:lower()] then set_header(header[1], header[2], status, true) end
  end
  for _, header in ipairs(ruled or NO_HEADERS) do
    if not request.route.replaces[header[1]:lower()] then set_header(header[1], header[2], status, request.is_file) end
  end
end

---@type fun(request: Request, status: integer, head: Head)
local function send_head(request, status, head)
  local header, replaced, lower_names = ngx.header, request.route.replaces, head.lower_names
  status = request.forced_status or status
  ngx.status = status
  for at, name in ipairs(head.names) do
    local lower = lower_names[at]
    if not replaced[lower] and not (status == 304 and NOT_IN_A_304[lower]) then header[name] = head.values[at] end
  end
  if request.rule_headers or request.entry then deliver.amend(request, status) end
  -- A clean request omits the visitor's port, so a redirect to the same host needs it put back.
  local location = request.sent_host ~= request.host and not head.is_as_sent and head.fields.location
  local own = location and request.scheme .. '://' .. request.host .. '/'
  if location and location:sub(1, #own) == own then
    header.Location = request.scheme .. '://' .. request.sent_host .. location:sub(#own)
  end
end

---The cache has answered the conditions. Remove them, or nginx would evaluate them again by its own rules.
---@param request Request
local function clear_conditions(request)
  for _, name in ipairs(conditions.NAMES) do
    if request.fields[name] then ngx.req.clear_header(name) end
  end
end

---@type fun(body: Body, first: integer, length: integer): (is_whole: boolean)
local function send_body(body, first, length)
  if body.text then
    return ngx.print(length == body.length and body.text or body.text:sub(first + 1, first + length)) ~= nil
  end
  body.file:seek('set', body.offset + first)
  for left = length, 1, -PIECE_BYTES do
    local piece = body.file:read(math.min(left, PIECE_BYTES))
    if not (piece and ngx.print(piece) and ngx.flush(true)) then return false end
  end
  return true
end

---Answers with a body that is at hand, or with as much of it as the request's conditions and range ask for.
---@type fun(request: Request, status: integer, head: Head, body: Body)
local function send(request, status, head, body)
  local asked, given, header = request.fields, head.fields, ngx.header
  local first, length, range = 0, body.length, nil
  if conditions.any(asked) then
    clear_conditions(request)
    local refusal = status >= 200 and status < 300 and conditions.refusal(asked, given, ngx.parse_http_time)
    if refusal then
      status, length = refusal, 0
    elseif status == 200 and request.method == 'GET' and not given['content-encoding'] then
      local from, to = conditions.range(asked, given, body.length)
      if from then status, first, length, range = 206, from, to - from + 1, from .. '-' .. to end
      if from == false then status, length, range = 416, 0, '*' end
    end
  end

  if status == 412 or status == 416 then ngx.status = status else send_head(request, status, head) end
  if range then header['Content-Range'] = 'bytes ' .. range .. '/' .. body.length end
  if status == 200 and not body.coding and not given['content-encoding'] then header['Accept-Ranges'] = 'bytes' end
  if body.coding and status ~= 412 and (given.etag or ''):sub(1, 1) == '"' then header.ETag = 'W/' .. given.etag end
  if status ~= 304 and status ~= 204 then header['Content-Length'] = length end
  if body.coding and length > 0 then header['Content-Encoding'] = body.coding end
  if head.is_left_alone then deliver.leave_uncompressed(given) end

  ngx.send_headers()
  if length > 0 and request.method ~= 'HEAD' then request.is_cut = not send_body(body, first, length) end
  if body.file then body.file:close() end
end

local codings = memo(2 ^ 18)

---@type fun(request: Request, head: Head): { br: boolean, gzip: boolean }?
local function accepted_codings(request, head)
  local value = head.is_compressible and not request.fields.range and request.fields['accept-encoding']
  if not value then return nil end
  local accepted = codings:get(value)
  if not accepted then
    accepted = fields.codings(value)
    codings:set(value, accepted, 200)
  end
  return accepted
end

---@param request Request
---@param copy Copy
---@param cache_status string
---@return boolean is_sent False if its body has been evicted.
function deliver.copy(request, copy, cache_status)
  if not copy.head then
    local given = fields.of(copy.lines)
    copy.head = head_of(copy.lines, given, deliver.is_compressible(given, copy.length))
  end
  local accepted = accepted_codings(request, copy.head)
  local body = accepted and accepted.gzip and storage.gzip_body(copy) or storage.body(copy)
  if not body then return false end
  deliver.label(request, cache_status, request.tier or 'front', copy.rule, copy.reads)
  ngx.header.Age = math.floor(policy.age(copy, ngx.now()))
  send(request, copy.status, copy.head, body)
  return true
end

---@param request Request
---@param entry Entry
---@param cache_status string
---@return boolean is_sent False if this node lacks the file.
function deliver.file(request, entry, cache_status)
  if not entry.head then
    local lines = {
      'Content-Type', entry.type, 'ETag', '"' .. entry.digest:sub(1, 24) .. '"',
      'Last-Modified', request.release.modified,
      'Cache-Control', entry.is_hashed and 'public, max-age=31536000, immutable' or 'public, max-age=0',
    }
    local given = fields.of(lines)
    entry.head = head_of(lines, given, deliver.is_compressible(given))
  end
  local body = releases.body(request.release, entry, accepted_codings(request, entry.head))
  if not body then return false end
  deliver.label(request, cache_status, 'front', 'file release')
  send(request, 200, entry.head, body)
  return true
end

---Sends the release's redirect or 404 page, during an outage.
---@type fun(request: Request, status: integer, lines: Lines, body: Body)
function deliver.stand_in(request, status, lines, body)
  local given = fields.of(lines)
  deliver.label(request, 'STALE', 'front', 'file release')
  send(request, status, head_of(lines, given, deliver.is_compressible(given, body.length)), body)
end

---What one of the release's rules answers by itself.
---@type fun(request: Request, status: integer, lines: Lines, body: Body)
function deliver.by_rule(request, status, lines, body)
  deliver.label(request, 'HIT', 'front', 'file rule')
  send(request, status, head_of(lines, fields.of(lines), body.length > 0), body)
end

---The origin has answered any conditions itself. Its body is the caller's to send.
---@type fun(request: Request, fetched: Fetched, verdict: Verdict)
function deliver.origins_head(request, fetched, verdict)
  local given, length = fetched.fields, fetched.reply.length
  local is_shared = verdict.kind == 'file' or verdict.kind == 'page'
  local is_compressible = deliver.is_compressible(given, length)
  clear_conditions(request)
  deliver.label(request, is_shared and 'MISS' or 'BYPASS', 'origin', verdict.rule, fetched.reads)
  local head = head_of(fetched.lines, given, is_compressible)
  head.is_as_sent = not fetched.is_clean
  send_head(request, fetched.status, head)
  ngx.header['Content-Length'] = length
  if head.is_left_alone or (not is_shared and deliver.is_editable(given)) then deliver.leave_uncompressed(given) end
  ngx.send_headers()
end

return deliver
