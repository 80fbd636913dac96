-- Keeps a site behind its password. nginx calls this before the cache, so it holds for every copy and in an outage.
local use = ...
local files, settings = use 'files', use 'settings'

local password = {}
local digests = {}

---Digests are compared, so that the time this takes tells nothing of the password.
---@type fun(site: Site, given: string): boolean
local function is_right(site, given)
  local text = not digests[site] and files.read(site.passwordFile)
  if text and text ~= '' then digests[site] = ngx.sha1_bin(text) end
  return ngx.sha1_bin(given) == digests[site]
end

---@param name string The site's.
function password.ask(name)
  local site, var = settings.sites[name], ngx.var
  -- The crawler and the deploy's probes come by the node's private socket.
  if var.realip_remote_addr == 'unix:' then return end
  local login = ngx.decode_base64((var.http_authorization or ''):match '^[Bb][Aa][Ss][Ii][Cc] +(%S+)' or '')
  local given = login and login:match '^[^:]*:(.*)'
  -- During a reload, an old worker may have loaded the new settings, in which the site or its password is gone.
  if given and site and site.passwordFile and is_right(site, given) then
    -- To the cache and the origin, this is then an anonymous visitor.
    return ngx.req.clear_header 'Authorization'
  end
  ngx.header['WWW-Authenticate'] = 'Basic realm="Any user name will do", charset="UTF-8"'
  return ngx.exit(ngx.HTTP_UNAUTHORIZED)
end

return password
