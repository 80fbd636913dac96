-- Collects the facts about an origin's response that the policy needs for its verdict. It does no I/O.
local use = ...
local conditions, fields, variants = use 'conditions', use 'fields', use 'variants'

local answers = {}

---@class Answer: Response
---@field code string The status of the whole, also for a 304 or a 206 that the visitor asked for.
---@field control table<string, string> What it says to CDNs, or else its Cache-Control.
---@field declared table<string, true> By its Vary and its Netlify-Vary.
---@field read table<string, true> Its `reads`, if they are known.
---@field vary string[] The union of `declared` and `read`.
---@field parameters string? The only ones of the query that matter, with `|` between them.
---@field lifetime number? In seconds, if its headers give one.
---@field is_by_expires boolean
---@field is_no_cache boolean

---What Vary and Netlify-Vary say that the page varies on. `language` becomes the whole Accept-Language, which the page
---sees. A node cannot tell a `country`, so that becomes the address, unless the origin reports the page's reads.
---@type fun(given: Fields, is_watched: boolean): (names: table<string, true>, parameters: string?)
local function declared_by(given, is_watched)
  local names, parameters, has_whole_query = fields.names(given.vary), nil, false
  for _, member in ipairs(fields.members(given['netlify-vary'])) do
    local kind, list = member:match '^([^=%s]*)%s*=?%s*(.*)'
    kind = kind:lower()
    for item in list:gmatch '[^|%s]+' do
      if kind == 'header' then names[item:lower()] = true end
      if kind == 'cookie' then names['cookie:' .. item] = true end
      if kind == 'query' then parameters = parameters and parameters .. '|' .. item or item end
    end
    if kind == 'language' then names['accept-language'] = true end
    if kind == 'country' and not is_watched then names['x-forwarded-for'] = true end
    has_whole_query = has_whole_query or (kind == 'query' and list == '')
  end
  -- A clean request never sends Accept-Encoding, so that makes no variant.
  names['accept-encoding'] = nil
  return names, not has_whole_query and parameters or nil
end

---Middleware can refuse an image, but cannot change it. So an image that was given to a request without a login is for
---everyone, and reads of the login are ignored. One that is made from a hashed file is as public as that file.
---@type fun(request: Request, reads: string[]?): string[]?
local function reads_of_image(request, reads)
  if not reads or request.is_hashed then return nil end
  local kept = {}
  for _, name in ipairs(reads) do
    local is_login = name == 'authorization' or name == 'cookie' or name:find '^cookie:'
    kept[#kept + 1] = not is_login and name or nil
  end
  return kept
end

---@type fun(request: Request, response: Response): Answer
function answers.of(request, response)
  local given, status = response.fields, response.status
  local targeted = fields.cdn_directives(given)
  local control = targeted or fields.directives(given['cache-control'])
  local is_partial = (status == 304 and conditions.any(request.fields)) or (status == 206 and request.fields.range)
  local code, reads = is_partial and '200' or tostring(status), response.reads
  if request.is_image and code == '200' and control.public then reads = reads_of_image(request, reads) end
  local declared, parameters = declared_by(given, reads ~= nil)
  local vary = {}
  for name in pairs(declared) do vary[#vary + 1] = name end
  local max_age = fields.seconds(control['s-maxage'] or control['max-age'])
  return {
    status = status,
    code = code,
    fields = given,
    age = response.age,
    cookie = response.cookie,
    control = control,
    declared = declared,
    reads = reads,
    read = fields.set(table.concat(reads or {}, ' ')),
    vary = variants.union(vary, reads),
    parameters = parameters,
    lifetime = max_age or (not targeted and response.expires_in or nil),
    is_by_expires = not max_age,
    is_no_cache = control['no-cache'] ~= nil or (not next(control) and fields.mentions(given.pragma, 'no-cache')),
  }
end

return answers
