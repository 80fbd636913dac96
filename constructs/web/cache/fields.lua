-- Reads the values of HTTP's header fields. It does no I/O.
local fields = {}

-- RFC 9111, 1.2.2.
local MAX_SECONDS = 2 ^ 31

---@param words string Separated by spaces.
---@return table<string, true>
function fields.set(words)
  local set = {}
  for word in words:gmatch '%S+' do set[word] = true end
  return set
end

---@type fun(lines: Lines): Fields
function fields.of(lines)
  local joined = {}
  for at = 1, #lines, 2 do
    local name, value = lines[at]:lower(), lines[at + 1]
    joined[name] = joined[name] and joined[name] .. ', ' .. value or value
  end
  return joined
end

---@type fun(lines: Lines, name: string, value: string)
function fields.add(lines, name, value)
  lines[#lines + 1], lines[#lines + 2] = name, value
end

---@type fun(text: string): string
local function trim(text)
  local from = text:find '%S'
  return from and text:match('.*%S', from) or ''
end

---The members of a list. A comma between quotes separates nothing.
---@type fun(value: string?): string[]
function fields.members(value)
  local members, from, at, is_quoted = {}, 1, 1, false
  while value and at <= #value + 1 do
    at = value:find(is_quoted and '["\\]' or '[",]', at) or #value + 1
    local symbol = value:sub(at, at)
    if symbol == '"' then
      is_quoted = not is_quoted
    elseif symbol == '\\' then
      at = math.min(at + 1, #value)
    else
      local member = trim(value:sub(from, at - 1))
      if member ~= '' then members[#members + 1] = member end
      from = at + 1
    end
    at = at + 1
  end
  return members
end

---The names in a list such as Vary or Connection, in lower case.
---@type fun(value: string?): table<string, true>
function fields.names(value)
  return fields.set((value or ''):lower():gsub(',', ' '))
end

---@param value string?
---@param word string In lower case.
---@return boolean
function fields.mentions(value, word)
  return value ~= nil and value:lower():find(word, 1, true) ~= nil
end

---Of a directive that comes twice, the first counts.
---@param value string? A Cache-Control.
---@return table<string, string>
function fields.directives(value)
  local directives = {}
  for _, member in ipairs(fields.members(value)) do
    local name, argument = member:match '^([^%s=;]*)%s*=?%s*(.*)'
    name = name:lower()
    directives[name] = directives[name] or argument:match '^"(.*)"$' or argument
  end
  return directives
end

---RFC 9213 has a cache ignore a CDN-Cache-Control that is no structured dictionary, or whose lifetime is no integer.
---@type fun(value: string?): table<string, string>?
function fields.targeted_directives(value)
  local directives
  for _, member in ipairs(fields.members(value)) do
    local name, rest = member:match '^([a-z*][a-z0-9_.*-]*)(.*)'
    if not name then return nil end
    local argument = rest:match '^="[^"]*"' or rest:match '^=[^%s";]+' or ''
    if not rest:find('^;', #argument + 1) and #rest > #argument then return nil end
    if (name == 'max-age' or name == 's-maxage') and not argument:find '^=%d+$' then return nil end
    directives = directives or {}
    directives[name] = argument:sub(2)
  end
  return directives
end

-- Each platform's CDN prefers its own header to CDN-Cache-Control, and does not pass it on. This cache does the same.
local PLATFORM_CONTROLS = { 'netlify-cdn-cache-control', 'vercel-cdn-cache-control', 'cloudflare-cdn-cache-control' }

---The headers that are addressed to this cache.
fields.FOR_CDNS = fields.set('cdn-cache-control ' .. table.concat(PLATFORM_CONTROLS, ' '))

---@param given Fields
---@return table<string, string>? directives Those that take the place of Cache-Control and Expires.
function fields.cdn_directives(given)
  for _, name in ipairs(PLATFORM_CONTROLS) do
    local directives = given[name] and fields.directives(given[name])
    if directives and next(directives) then return directives end
  end
  return fields.targeted_directives(given['cdn-cache-control'])
end

---@param given Fields
---@return table<string, string> directives Those for any cache.
function fields.all_directives(given)
  local all = given['cache-control'] or ''
  for name in pairs(fields.FOR_CDNS) do all = given[name] and all .. ',' .. given[name] or all end
  return fields.directives(all)
end

---@param text string?
---@return integer? seconds 0 for what is no number.
function fields.seconds(text)
  return text and math.min(tonumber(text:match '^%d+$' or 0), MAX_SECONDS)
end

---@param value string? An Accept-Encoding.
---@return { br: boolean, gzip: boolean }
function fields.codings(value)
  local accepted = {}
  for _, member in ipairs(fields.members(value)) do
    local coding, parameters = member:lower():match '^([^%s;]*)(.*)'
    accepted[coding] = tonumber(parameters:match ';%s*q=([%d.]+)' or 1) ~= 0
  end
  return { br = accepted.br == true, gzip = accepted.gzip == true }
end

---@param names string[] A `*` stands for any text.
---@return fun(name: string): boolean
function fields.matcher(names)
  local exact, patterns = {}, {}
  for _, name in ipairs(names) do
    exact[name] = true
    if name:find '%*' then patterns[#patterns + 1] = '^' .. name:gsub('%p', '%%%0'):gsub('%%%*', '.*') .. '$' end
  end
  return function(name)
    if exact[name] then return true end
    for _, pattern in ipairs(patterns) do
      if name:find(pattern) then return true end
    end
    return false
  end
end

---Goes through a Cookie as Astro's parser does, with each name and its `NAME=VALUE`. A bare value's name is empty.
---@type fun(cookie: string?): (fun(): (name: string?, pair: string))
function fields.cookies(cookie)
  local next_pair = (cookie or ''):gmatch '[^; \t][^;]*'
  return function()
    local pair = next_pair()
    return pair and (pair:match '^([^=]*[^= \t])[ \t]*=' or ''), pair
  end
end

---@type fun(cookie: string?, is_listed: (fun(name: string): any)): boolean
function fields.has_other_cookie(cookie, is_listed)
  for name in fields.cookies(cookie) do
    if name == '' or not is_listed(name) then return true end
  end
  return false
end

---Removes the listed query parameters. config/key.ts does the same for the command line.
---@type fun(uri: string, is_listed: (fun(name: string): boolean)): string
function fields.without_parameters(uri, is_listed)
  local mark = uri:find('?', 1, true)
  if not mark then return uri end
  local kept, has_dropped = {}, false
  for parameter in (uri:sub(mark + 1) .. '&'):gmatch '([^&]*)&' do
    if is_listed(parameter:match '^[^=]*') then has_dropped = true else kept[#kept + 1] = parameter end
  end
  if not has_dropped then return uri end
  local query = table.concat(kept, '&')
  return uri:sub(1, query == '' and mark - 1 or mark) .. query
end

---@type fun(text: string): string
function fields.percent_decoded(text)
  return (text:gsub('%%(%x%x)', function(hex) return string.char(tonumber(hex, 16)) end))
end

-- The types to compress. Keep in step with config/features/compression.ts, which nginx and follow-releases.sh use.
local TEXT_TYPES = fields.set [[
  text/html text/css text/csv text/javascript text/markdown text/plain text/xml image/svg+xml application/atom+xml
  application/javascript application/json application/ld+json application/manifest+json application/rss+xml
  application/wasm application/xml font/otf font/ttf
]]

---@type fun(content_type: string?): boolean
function fields.is_text(content_type)
  return TEXT_TYPES[(content_type or ''):match('^[^%s;]*'):lower()] == true
end

return fields
