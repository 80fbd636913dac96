-- Resolves a link as a browser does, so that the crawler's copy has the key that a visitor's request will have.
local urls = {}

local DEFAULT_PORTS = { http = '80', https = '443' }
local MAX_BYTES = 4096

---@class Url
---@field scheme 'http'|'https'
---@field host string With its port, unless that is the default.
---@field uri string The path and the query.

---@type fun(text: string, class: string): string
local function escaped(text, class)
  return (text:gsub(class, function(byte) return ('%%%02X'):format(byte:byte()) end))
end

---@type fun(path: string): string
local function without_dot_segments(path)
  local kept, dots = {}, nil
  for segment in path:gmatch '/([^/]*)' do
    dots = segment:lower():gsub('%%2e', '.'):match '^%.%.?$'
    if dots == '..' then table.remove(kept) elseif not dots then kept[#kept + 1] = segment end
  end
  if dots then kept[#kept + 1] = '' end
  return '/' .. table.concat(kept, '/')
end

---@param link string
---@param base Url
---@return Url? url Nothing for another scheme than HTTP's, or a URL with a password.
function urls.resolve(link, base)
  if #link > MAX_BYTES then return nil end
  local first = link:find '[^%z\1- ]'
  local text = first and link:match('.*[^%z\1- ]', first):gsub('[\t\r\n]', ''):match '^[^#]*' or ''
  local path, query = text:match '^([^?]*)(.*)'
  local scheme, rest = path:gsub('\\', '/'):match '^(%a[%w+.-]*):(.*)'
  scheme, path = (scheme or base.scheme):lower(), rest or path:gsub('\\', '/')
  if not DEFAULT_PORTS[scheme] then return nil end

  local host, base_path, base_query = base.host, base.uri:match '^([^?]*)(.*)'
  if scheme ~= base.scheme or path:find '^//' then
    host, path = path:match '^/*([^/]*)(.*)'
    if not host:find '^[%w_.:%[%]-]+$' then return nil end
    host = host:lower():gsub(':' .. DEFAULT_PORTS[scheme] .. '$', ''):gsub('[.:]$', '')
  elseif path == '' then
    path, query = base_path, query == '' and base_query or query
  elseif not path:find '^/' then
    path = base_path:match '.*/' .. path
  end
  path = escaped(without_dot_segments(path), '[%z\1- "<>`{}\127-\255]')
  return { scheme = scheme, host = host, uri = path .. escaped(query, '[%z\1- "<>\'\127-\255]') }
end

---@type fun(url: Url): string
function urls.text(url) return url.scheme .. '://' .. url.host .. url.uri end

return urls
