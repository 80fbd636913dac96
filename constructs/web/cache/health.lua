-- Keeps visitors from waiting for an origin that is silent. A failure that has made someone wait puts the origin in
-- doubt, and starts a check of the origin itself. Any answer ends the doubt, so one slow page costs the others nothing.
local use = ...
local http, settings, shared = use 'http', use 'settings', use 'shared'

local health = {}
local state = shared.state

-- Only failures this slow count. A refused connection is quick, so each request can afford to find that out itself.
local NOTICED_SECONDS = 1
local FIRST_CHECK_SECONDS = 1
local CHECK_PATH = '/.astro-cluster/alive'

---@type fun(site: Site): 'suspect'|'away'|false
function health.of(site) return state:get('origin ' .. site.name) or false end

---@type fun(site: Site, timeout: number): boolean
local function answers(site, timeout)
  local lines = { 'Host', site.name, 'X-Forwarded-Host', state:get('host ' .. site.name) or 'localhost' }
  -- The backend takes the endpoints in turn, so a second try reaches another one.
  for _ = 1, math.min(site.endpoints, 2) do
    local reply = http.ask(settings.backend, { method = 'HEAD', uri = CHECK_PATH, lines = lines, timeout = timeout })
    if reply and not reply.fields['x-astro-failure'] then return true end
  end
  return false
end

---@type fun(request: Request): boolean
function health.answers(request)
  state:set('host ' .. request.site.name, request.host:sub(1, 255))
  return answers(request.site, FIRST_CHECK_SECONDS)
end

---Checks the origin after a slow failure. The visitor waits for that, so that their next request is answered at once.
---@type fun(request: Request, waited: number)
function health.report_failure(request, waited)
  local site = request.site
  local name = 'origin ' .. site.name
  if waited < NOTICED_SECONDS or not state:add(name, 'suspect', 4 * FIRST_CHECK_SECONDS) then return end
  state:set(name, not health.answers(request) and 'away' or nil)
end

---For a request that gave up early because a crawled copy could stand in. The origin counts as away only after the
---site's full timeout, since requests without a copy should still wait that long.
---@param site Site
function health.report_silence(site)
  local name = 'origin ' .. site.name
  if not state:add(name, 'suspect', 2 * site.patience + 1) then return end
  local is_started = shared.later(function() state:set(name, not answers(site, site.patience) and 'away' or nil) end)
  if not is_started then state:delete(name) end
end

---@param site Site
local function check_again(site)
  if answers(site, site.refreshTimeout) then state:delete('origin ' .. site.name) end
  state:delete('checking ' .. site.name)
end

function health.start()
  shared.every_second('health', function()
    for name, site in pairs(settings.sites) do
      if health.of(site) == 'away' and state:add('checking ' .. name, true, 2 * site.refreshTimeout + 1) then
        if not shared.later(check_again, site) then state:delete('checking ' .. name) end
      end
    end
  end)
end

return health
