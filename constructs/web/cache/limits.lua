-- Limits how often one address may reach the origin. nginx limits a request only once, before it is known to be a miss.
local use = ...
local settings, shared = use 'settings', use 'shared'

local limits = {}

local COUNTED = settings.prefix .. 'counted_address'
local LEVELS = { info = ngx.INFO, notice = ngx.NOTICE, warn = ngx.WARN, error = ngx.ERR }

---Counts a miss, unless the address is too far ahead of its rate.
---@type fun(request: Request): boolean
function limits.admit_miss(request)
  local site, address = request.site, request.route.limits and ngx.var[COUNTED]
  if not address or address == '' then return true end
  -- The note is the time by which all of the address's misses so far will have been paid for.
  local name, now, cost = 'misses ' .. site.missesPerSecond .. ' ' .. address, ngx.now(), 1 / site.missesPerSecond
  local paid = shared.notes:get(name) or 0
  if paid - now > site.missBurst * cost then
    ngx.log(LEVELS[settings.limitLogLevel], 'limiting misses')
    return false
  end
  if paid < now then shared.notes:set(name, now + cost) else shared.notes:incr(name, cost, now) end
  return true
end

return limits
