-- A preview is not copied to the nodes, but its platform's rules hold as they would in production. So the node asks the
-- origin for its manifest.
local use = ...
local files, http, memo, open_manifest = use 'files', use 'http', use 'memo', use 'manifest'
local settings, shared = use 'settings', use 'shared'

local previews = {}

local ASK_SECONDS, MAX_MANIFEST_BYTES = 5, 16 * 2 ^ 20

-- Manifests by release. Each keeps a file open, so it is counted as at least a megabyte to limit their number.
local known = memo(64 * 2 ^ 20)

---See PREVIEWS_PATH in origin/release-server.ts.
---@type fun(site: Site, path: string): string?
local function ask(site, path)
  local lines = { 'Host', site.previewsOf .. settings.originSuffix }
  local reply =
    http.ask(settings.backend, { method = 'GET', uri = '/previews/' .. path, lines = lines, timeout = ASK_SECONDS })
  if not reply then return nil end
  if reply.status == 200 and (reply.length or math.huge) <= MAX_MANIFEST_BYTES then return reply:read_all() end
  reply:close()
end

---@param request Request
---@return Release? release Only one that has rules.
function previews.with_rules(request)
  local site, name = request.site, request.host:match '^[a-z0-9-]+'
  local id = (name and ask(site, name .. '/id') or ''):match '^%x+'
  if not id then return nil end
  id = site.previewsOf .. ' ' .. id
  local release = known:get(id)
  if not release then
    local text, path = ask(site, name .. '/build/manifest'), settings.previewsFolder .. '/preview.' .. shared.new_id()
    if not text then return nil end
    files.write(path, text)
    release = { id = id, manifest = open_manifest(path), formers = {} }
    os.remove(path)
    known:set(id, release, 2 ^ 20 + #text)
  end
  return release.manifest and release.manifest.rules and release or nil
end

return previews
