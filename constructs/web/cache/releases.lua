-- The releases of AstroOrigins, as host/follow-releases.sh has copied them to this node. Their files are no part of the
-- cache, so no visitor can evict them. config/layout.ts says what is where.
local use = ...
local cjson, lfs = require 'cjson.safe', require 'lfs'
local files, http, marks, memo = use 'files', use 'http', use 'marks', use 'memo'
local replicas = use 'replicas'
local open_manifest, settings, shared, storage = use 'manifest', use 'settings', use 'shared', use 'storage'

local releases = {}
local state = shared.state

local ASK_SECONDS = 1

---@class Release
---@field origin string
---@field id string
---@field folder string
---@field manifest Manifest? Missing for one that 0.2.0 or earlier built.
---@field formers Manifest[] The latest first.
---@field modified string When this node first had it, as an HTTP date.

---@type fun(origin: string, known: Release|false|nil): Release|false
local function load(origin, known)
  local root = settings.originsFolder .. '/' .. origin
  local name = lfs.symlinkattributes(root .. '/release', 'target')
  local folder = name and root .. '/' .. name
  if known and known.folder == folder then return known end
  local id, since = (folder and files.read(folder .. '/id') or ''):match '^(%S+) (%d+)'
  if not id then return false end
  local names, formers = files.names(root), {}
  table.sort(names, function(a, b) return a > b end)
  for _, other in ipairs(names) do
    local is_former = other:find '^release%.' and other ~= name
    formers[#formers + 1] = is_former and open_manifest(root .. '/' .. other .. '/manifest') or nil
  end
  for _, former in ipairs(formers) do former.rules = nil end
  local manifest, modified = open_manifest(folder .. '/manifest'), ngx.http_time(tonumber(since))
  return { origin = origin, id = id, folder = folder, manifest = manifest, formers = formers, modified = modified }
end

local copied, live, versions = {}, {}, {}

---@param origin string
local function refresh(origin)
  local version = state:get 'releases' or 0
  if versions[origin] == version then return end
  copied[origin], versions[origin] = load(origin, copied[origin]), version
  live[origin] = state:get('live ' .. origin) or copied[origin] and copied[origin].id
end

---Has every worker look again at what is on the disk.
function releases.reload() state:incr('releases', 1, 0) end

---@type fun(origin: string): (id: string?) Nothing while this node lacks the manifest of the live release.
function releases.served(origin)
  refresh(origin)
  return copied[origin] and copied[origin].id == live[origin] and live[origin] or nil
end

---@param site Site
---@return Release? release Only one that has a manifest.
---@return boolean? is_live False from when the origin has another until this node has its manifest.
function releases.of(site)
  local origin = site.manifestOf
  if not origin then return nil end
  refresh(origin)
  local release = copied[origin]
  if release and release.manifest then return release, release.id == live[origin] end
end

---As `of`, but only a release that has rules. They also hold for a site that has other kinds of origins too.
---@type fun(site: Site): (Release?, is_live: boolean?)
function releases.with_rules(site)
  local origin = site.manifestOf or next(site.origins)
  if not origin then return nil end
  refresh(origin)
  local release = copied[origin]
  if release and release.manifest and release.manifest.rules then return release, release.id == live[origin] end
end

---@param site Site
---@param stamp string? `ORIGIN/ID`
---@return boolean
function releases.is_former(site, stamp)
  if not stamp or not next(site.origins) then return false end
  local origin, id = stamp:match '^([^/]*)/(.*)'
  if not site.origins[origin] then return true end
  refresh(origin)
  return live[origin] and live[origin] ~= id or false
end

---@param site Site
---@return string ids Of the live releases of all its AstroOrigins, as far as they are known.
function releases.live_ids(site)
  local ids = {}
  for _, origin in ipairs(settings.origins) do
    if site.origins[origin] then
      refresh(origin)
      ids[#ids + 1] = live[origin] or nil
    end
  end
  return table.concat(ids, ' ')
end

---@type fun(origin: string, path: string): string?
local function ask(origin, path)
  local lines = { 'Host', origin .. settings.originSuffix }
  local reply = http.ask(settings.backend, { method = 'GET', uri = path, lines = lines, timeout = ASK_SECONDS })
  local text = reply and reply:read_all()
  return text and reply.status == 200 and text or nil
end

---Learns which release is live. If this node lacks it, the flag has systemd start follow-releases.sh.
---@type fun(origin: string): (has_answered: boolean, answered: Replica[]?)
function releases.ask_origin(origin)
  -- Answers can arrive out of order, so number the questions and ignore an answer that has been overtaken.
  local turn = state:incr('asked ' .. origin, 1, 0)
  local id, answered
  if settings.pools[origin] then
    id, answered = replicas.live_release(origin)
  else
    id = (ask(origin, '/id') or ''):match '^[%w-]+'
  end
  if not id then return false end
  if turn < (state:get('answered ' .. origin) or 0) then return true, answered end
  state:set('answered ' .. origin, turn)
  if id == state:get('live ' .. origin) then return true, answered end
  state:set('live ' .. origin, id)
  releases.reload()
  refresh(origin)
  if not (copied[origin] and copied[origin].id == id) then files.write(settings.releasedFlag, '') end
  return true, answered
end

---Learns which release is live, and what the origin has invalidated since this node last heard from it.
---@type fun(origin: string): (has_answered: boolean)
function releases.catch_up(origin)
  local has_answered, answered = releases.ask_origin(origin)
  if not has_answered then return false end
  shared.side_by_side(answered or { false }, function(replica)
    local log = marks.log_of(origin, replica and replica.id)
    local path = '/invalidations?known=' .. ngx.escape_uri(marks.position(log) or '')
    local text = replica and replicas.ask(origin, replica, path, ASK_SECONDS) or not replica and ask(origin, path)
    local news = cjson.decode(text or '')
    if type(news) == 'table' and news.markers then marks.add_markers(log, news.markers, news.position) end
  end)
  return true
end

---A response from an unexpected release means that this node missed the announcement, so it asks the origin.
---@type fun(site: Site, stamp: string?)
function releases.notice(site, stamp)
  local origin = releases.is_former(site, stamp) and stamp:match '^[^/]*'
  if site.origins[origin] and state:add('asking ' .. origin, true, 1) then shared.later(releases.ask_origin, origin) end
end

---What the release has at a path. Pages that are still open may ask for the hashed files of earlier ones.
---@type fun(release: Release, path: string): Entry?
function releases.find(release, path)
  local entry = release.manifest:find(path)
  if entry or path:sub(1, #release.manifest.assets) ~= release.manifest.assets then return entry end
  for _, former in ipairs(release.formers) do
    entry = former:find(path)
    if entry and entry.is_hashed then return entry end
  end
end

local bodies = memo(32 * 2 ^ 20)
local ENDINGS = { br = '.br', gzip = '.gz', identity = '' }

---@type fun(release: Release, digest: string, coding: string): Body?
local function open(release, digest, coding)
  local name = digest .. ENDINGS[coding]
  local body = bodies:get(name)
  if type(body) == 'table' then return body end
  -- A number means that the compressed file was missing just now. Compression follows the copying, so look again later.
  if body and ngx.now() < body then return nil end
  body = files.open_body(settings.originsFolder .. '/' .. release.origin .. '/files/' .. name, storage.INLINE_BYTES)
  if body then body.coding = coding ~= 'identity' and coding or nil end
  if body and body.text then bodies:set(name, body, body.length + 200) end
  if not body and coding ~= 'identity' then bodies:set(name, ngx.now() + 1, 100) end
  return body
end

---@param release Release
---@param entry Entry
---@param accepted { br: boolean, gzip: boolean }?
---@return Body? body Nothing if this node lacks the file.
function releases.body(release, entry, accepted)
  local digest = entry.digest
  return accepted and accepted.br and open(release, digest, 'br')
    or accepted and accepted.gzip and open(release, digest, 'gzip') or open(release, digest, 'identity')
end

---For an outage that begins while a release is being copied.
---@type fun(release: Release, path: string): Entry?
function releases.find_former(release, path)
  local entry = release.formers[1] and release.formers[1]:find(path)
  return entry and entry.kind == 'file' and entry or nil
end

---@type fun(release: Release): Body?
function releases.not_found_page(release)
  return files.open_body(release.folder .. '/not-found.html', storage.INLINE_BYTES)
end

return releases
