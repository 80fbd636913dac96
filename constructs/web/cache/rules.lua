-- Decides what a release's redirects, rewrites and headers make of a request. It does no I/O: routing.lua does what it
-- says. builder/rules/rule.ts describes a rule, and compile.ts their index.
local use = ...
local fields, targets = use 'fields', use 'targets'

local rules = {}

-- Visitors choose the path, so limit the backtracking that one can cause in a site's pattern.
local STEP_LIMIT = '(*LIMIT_MATCH=200000)'
local MAX_DECODINGS = 4
local PERMANENT = { [301] = true, [308] = true }
local NONE = {}

---@class Question
---@field path string Decoded.
---@field sent_path string
---@field query string
---@field scheme string
---@field host string Without a port.
---@field method string
---@field fields Fields

---What the release has at a path. It is `unknown` while the origin has a newer release.
---@alias Lookup fun(path: string): 'file'|'route'|'unknown'|nil

---@class Ruling
---@field status integer? Missing if the path is served as it is. 200 is a rewrite.
---@field target string? Without the visitor's query.
---@field headers Header[]
---@field vary string[] The request headers that a condition has looked at.
---@field places string[] Of the rules that have applied.
---@field is_personal boolean? It depends on more than the scheme, the host and the path.

---@type fun(text: string, pattern: string, ignores_case: boolean?): table?
local function match(text, pattern, ignores_case)
  local captures, fault = ngx.re.match(text, STEP_LIMIT .. pattern, ignores_case and 'josi' or 'jos')
  if fault then error(rules, 0) end
  return captures
end

---- Conditions --------------------------------------------------------------------------------------------------------

---@type fun(header: string?, wanted: string): string?
local function cookie(header, wanted)
  for name, value in (header or ''):gmatch '([^;=%s]+)=?([^;]*)' do
    if name == wanted then return fields.percent_decoded(value) end
  end
end

---A reader for each kind of condition. It returns the request's value, and the headers that the value depends on.
---@type table<string, fun(question: Question, name: string): (string?, string?)>
local READERS = {
  scheme = function(question) return question.scheme end,
  host = function(question) return question.host end,
  method = function(question) return question.method end,
  header = function(question, name) return question.fields[name], name end,
  cookie = function(question, name) return cookie(question.fields.cookie, name), 'cookie' end,
  language = function(question)
    local first = (question.fields['accept-language'] or ''):match '[%a-]+'
    return cookie(question.fields.cookie, 'nf_lang') or first, 'accept-language, cookie'
  end,
  query = function(question, wanted)
    local found
    for name, value in question.query:gmatch '([^&=]+)=?([^&]*)' do
      if ngx.unescape_uri(name) == wanted then found = ngx.unescape_uri(value) end
    end
    return found
  end,
}

---Adds what the conditions capture.
---@type fun(rule: table, question: Question, captures: table, ruling: Ruling): boolean
local function meets_conditions(rule, question, captures, ruling)
  for _, condition in ipairs(rule.conditions or NONE) do
    local value, headers = READERS[condition.of](question, condition.name)
    ruling.vary[#ruling.vary + 1] = headers
    ruling.is_personal = ruling.is_personal or (condition.of ~= 'host' and condition.of ~= 'scheme')
    local found = value and (not condition.pattern and NONE or match(value, condition.pattern))
    if (not found) ~= (condition.isNegated or false) then return false end
    for name, text in pairs(found or NONE) do
      if type(name) == 'string' then captures[name] = text end
    end
    if found and condition.as then captures[condition.as] = value end
  end
  return true
end

---- Spellings ---------------------------------------------------------------------------------------------------------

---Decodes and normalizes a path as far as any server might, so that no encoding gets past a rule.
---@type fun(path: string): string
local function plain(path)
  if not path:find('%', 1, true) then return path end
  for _ = 1, MAX_DECODINGS do path = fields.percent_decoded(path) end
  return (path:gsub('/%.%f[/%z]', '/'):gsub('//+', '/'))
end

---Whether an origin might resolve this path differently from nginx. Browsers never send such paths.
---@type fun(path: string): boolean
local function is_ambiguous(path)
  if path:find('%', 1, true) then
    for _ = 0, MAX_DECODINGS do path = fields.percent_decoded(path) end
    if path:find '%%%x%x' then return true end
  end
  return (path:find('\\', 1, true) or (path .. '/'):find('/../', 1, true)) ~= nil
end

---@type fun(text: string, ending: string): string
local function without(text, ending) return text:sub(-#ending) == ending and text:sub(1, -#ending - 1) or text end

---Strips a final `/`, `.html` and `/index`, so that all spellings of a page give the same path.
---@type fun(path: string): string
local function page_of(path) return without(without(without(path, '/'), '.html'), '/index') end

---The spelling to which the platform would have redirected this page's visitors, if the page is a file.
---@type fun(page: string, look_up: Lookup): string?
local function usual_spelling(page, look_up)
  if look_up(page .. '/index.html') == 'file' then return page .. '/' end
  return (look_up(page .. '.html') == 'file' or look_up(page) == 'file') and page or nil
end

---@class Spelling
---@field path string
---@field page string
---@field has_other_ending boolean?
---@field needs_file boolean?

---The other paths under which the origin would answer the same, if there is a page at all.
---@type fun(set: table, path: string): Spelling[]
local function spellings_of(set, path)
  local spellings, base = {}, set.base
  for _, prefix in ipairs { '', base ~= '' and path:sub(1, #base) ~= base and base or nil } do
    local whole = prefix .. plain(path)
    local page, needs_file = page_of(whole), prefix ~= ''
    for at, other in ipairs { whole, page .. '/', page } do
      if other ~= '' and (at == 1 or other ~= whole) and (other ~= path or set.foldsCase) then
        spellings[#spellings + 1] = { path = other, page = page, has_other_ending = at > 1, needs_file = needs_file }
      end
    end
  end
  return spellings
end

---A rule that hides /staff must also hide /staff/ and /staff/index.html. Headers and permanent redirects match only the
---usual spelling, because a site may rely on the others not matching, as when it redirects /a to /a/.
---@type fun(set: table, rule: table, spelling: Spelling, look_up: Lookup): table?
local function match_spelling(set, rule, spelling, look_up)
  -- Skip patterns with a negative lookahead: another spelling of an excepted path would match by mistake.
  if spelling.has_other_ending and rule.pattern:find('(?!', 1, true) then return nil end
  local captures = match(spelling.path, rule.pattern, rule.ignoresCase or set.foldsCase)
  if not captures then return nil end
  local page, usual = spelling.page, usual_spelling(spelling.page, look_up)
  if not rule.status or PERMANENT[rule.status] then return spelling.path == usual and captures or nil end
  if rule.status == 200 and not rule.to then return nil end
  if not usual and (spelling.needs_file or not look_up(page == '' and '/' or page)) then return nil end
  return captures
end

---@type fun(set: table, rule: table, spellings: Spelling[], look_up: Lookup): (table?, Spelling?)
local function match_other(set, rule, spellings, look_up)
  for _, spelling in ipairs(spellings) do
    local captures = match_spelling(set, rule, spelling, look_up)
    if captures then return captures, spelling end
  end
end

---- The decision ------------------------------------------------------------------------------------------------------

---The numbers of the rules that may fit some spelling of the path, in order.
---@type fun(set: table, path: string): integer[]
local function candidates(set, path)
  local text = ('/' .. set.base .. path .. page_of(plain(path)) .. plain(path) .. '/'):lower()
  local found, seen, from = {}, {}, 2
  while from <= #text do
    local slash = text:find('/', from, true)
    local listed = set.index[text:sub(from, slash - 1)]
    for _, at in ipairs(not seen[listed] and listed or NONE) do
      local needle = set.rules[at].needle
      if not needle or text:find(needle, 1, true) then found[#found + 1] = at end
    end
    if listed then seen[listed] = true end
    from = slash + 1
  end
  table.sort(found)
  return found
end

---@type fun(set: table, ruling: Ruling, headers: table[], captures: table)
local function add_headers(set, ruling, headers, captures)
  for _, header in ipairs(headers) do
    local name, value = header[1], header[2] and targets.header_value(header[2], captures)
    local at = #ruling.headers + 1
    for other, earlier in ipairs(ruling.headers) do
      if earlier[1]:lower() == name:lower() then at = other end
    end
    local before = set.joinsHeaders and ruling.headers[at] and ruling.headers[at][2]
    ruling.headers[at] = { name, before and value and before .. ', ' .. value or value }
  end
end

---Whether the rule would loop: it redirects to the same URL, or to the same page after matching another spelling.
---@type fun(rule: table, target: string, question: Question, spelling: Spelling?): boolean
local function leads_back(rule, target, question, spelling)
  local site, path, query = targets.split(target)
  path = fields.percent_decoded(path)
  if spelling then return rule.status < 400 and page_of(path):lower() == spelling.page:lower() end
  local is_here = site == '' or site == question.scheme .. '://' .. question.host
  return targets.is_redirect(rule.status) and is_here and path == question.path and query == ''
end

---@type fun(set: table, question: Question, look_up: Lookup, ruling: Ruling, after: integer): Ruling
local function apply(set, question, look_up, ruling, after)
  local path, spellings = question.path, nil
  for _, at in ipairs(candidates(set, path)) do
    local rule, spelling = set.rules[at], nil
    local captures = at > after and match(path, rule.pattern, rule.ignoresCase)
    if at > after and not captures and not rule.yieldsTo then
      spellings = spellings or spellings_of(set, path)
      captures, spelling = match_other(set, rule, spellings, look_up)
    end
    if captures and meets_conditions(rule, question, captures, ruling) then
      local held = rule.yieldsTo and look_up(path)
      if held == 'file' or (held and rule.yieldsTo == 'routes') then return ruling end
      local target = rule.to and targets.url(rule.to, captures)
      if not (target and leads_back(rule, target, question, spelling)) then
        ruling.places[#ruling.places + 1] = rule.place
        add_headers(set, ruling, rule.headers or NONE, captures)
        if rule.status == 200 and not target then return ruling end
        if rule.status then
          ruling.status, ruling.target = rule.status, target
          local _, sent = targets.split(target or '/')
          if not targets.is_redirect(rule.status) and is_ambiguous(sent) then error(rules, 0) end
          local next_path = fields.percent_decoded(sent)
          if not rule.checksTarget or look_up(next_path) then return ruling end
          return apply(set, setmetatable({ path = next_path }, { __index = question }), look_up, ruling, at)
        end
      end
    end
  end
  return ruling
end

---A request that the rules cannot judge gets 400, since one of them may be there to stop it.
---@param set table The manifest's `rules`.
---@param question Question
---@param look_up Lookup
---@return Ruling
function rules.decide(set, question, look_up)
  local ruling = { headers = {}, vary = {}, places = {} }
  local is_judged, fault = false, rules
  if not (set.digest and is_ambiguous(question.sent_path)) then
    is_judged, fault = pcall(apply, set, question, look_up, ruling, 0)
  end
  if not is_judged and fault ~= rules then error(fault, 0) end
  if not is_judged then return { status = 400, headers = {}, vary = {}, places = {}, is_personal = true } end

  local path = ruling.target and fields.percent_decoded((select(2, targets.split(ruling.target)))) or question.path
  local may_be_rendered = #ruling.headers > 0 and not set.hasHeadersOnDemand and not targets.is_redirect(ruling.status)
  if may_be_rendered and look_up(path) == 'route' then ruling.headers = {} end
  return ruling
end

return rules
