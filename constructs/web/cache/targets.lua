-- Fills a rule's templates with its captures. Those are a visitor's text, so they are always encoded. It does no I/O.
local targets = {}

-- What may stay as it is in each part of a URL.
local NOT_IN_HOST, NOT_IN_PATH, NOT_IN_QUERY = '[^%w.-]', "[^%w!$&'()*+,./:;=@_~-]", '[^%w!()*,./:@_~-]'

---@type fun(text: string, unsafe: string): string
local function encoded(text, unsafe)
  return (text:gsub(unsafe, function(byte) return ('%%%02X'):format(byte:byte()) end))
end

---@type fun(status: integer?): boolean
function targets.is_redirect(status) return status ~= nil and status >= 300 and status < 400 end

---@param url string
---@return string site The scheme and the host, or nothing but an empty text.
---@return string path
---@return string query Without its `?`.
---@return string fragment With its `#`.
function targets.split(url)
  local site = url:match '^%a+://[^/?#]*' or ''
  return site, url:match('^([^?#]*)%??([^#]*)(.*)', #site + 1)
end

---@type fun(template: table, captures: table): string
function targets.url(template, captures)
  local url = ''
  for _, part in ipairs(template) do
    if type(part) == 'table' then
      local text = captures[part[1]] or ''
      local is_in_host = url:find '^%a+://[^/]*$' and not (text:find '^/' and url:find '%w$')
      part = encoded(text, url:find '[?#]' and NOT_IN_QUERY or is_in_host and NOT_IN_HOST or NOT_IN_PATH)
    end
    url = url .. part
  end
  -- To a browser, a path that starts with two slashes names a host.
  return url:find '^/' and url:gsub('^[^?#]*', function(path) return (path:gsub('//+', '/')) end) or url
end

---@type fun(template: table, captures: table): string
function targets.header_value(template, captures)
  local parts = {}
  for at, part in ipairs(template) do
    parts[at] = type(part) == 'table' and encoded(captures[part[1]] or '', NOT_IN_QUERY) or part
  end
  return table.concat(parts)
end

---Adds the visitor's query to a target that has none, or with `merges` all that the target does not name itself.
---@type fun(url: string, sent: string, merges: boolean?): string
function targets.with_query(url, sent, merges)
  local site, path, query, fragment = targets.split(url)
  if sent == '' or (query ~= '' and not merges) then return url end
  if query == '' then return site .. path .. '?' .. sent .. fragment end
  local named, parameters = {}, { query }
  for name in query:gmatch '([^&=]+)[^&]*' do named[ngx.unescape_uri(name)] = true end
  for parameter in sent:gmatch '[^&]+' do
    if not named[ngx.unescape_uri(parameter:match '^[^=]*')] then parameters[#parameters + 1] = parameter end
  end
  return site .. path .. '?' .. table.concat(parameters, '&') .. fragment
end

return targets
