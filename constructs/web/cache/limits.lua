-- Limits how often one address may reach the origin. limit_req cannot: it runs before a request is known to be a miss.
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
  -- A leaky bucket, stored as the time at which it will be empty. Each miss moves that time on by `cost`.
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
