-- Lets one request of a node fetch a page while the others wait. store.lua does the same among the nodes.
local use = ...
local settings, shared = use 'settings', use 'shared'

local locks = {}
local held = ngx.shared[settings.prefix .. 'locks']

-- How long a fetch's outcome is kept, so that every waiting request can poll it.
local OUTCOME_SECONDS = 2
local FIRST_POLL, LAST_POLL = 0.002, 0.025

---@class Lock
---@field name string
---@field token string

---@type fun(name: string): Lock?
function locks.take(name)
  local token = shared.new_id()
  return held:add(name, token, settings.lockAge) and { name = name, token = token } or nil
end

---@type fun(name: string): boolean
function locks.is_taken(name) return held:get(name) ~= nil end

---@type fun(lock: Lock?, seconds: number?)
function locks.keep_for(lock, seconds)
  if lock and held:get(lock.name) == lock.token then held:expire(lock.name, seconds or settings.lockAge) end
end

---@param lock Lock?
---@param outcome Outcome? What those who wait are told, if there is no copy for them.
function locks.release(lock, outcome)
  if not lock or held:get(lock.name) ~= lock.token then return end
  local is_awaited = outcome and held:get('awaited ' .. lock.token)
  if is_awaited then held:set('outcome ' .. lock.token, outcome, OUTCOME_SECONDS) end
  held:delete(lock.name)
end

---@type fun(name: string, deadline: number): Outcome?
function locks.await(name, deadline)
  local token, poll = held:get(name), FIRST_POLL
  if not token then return nil end
  held:set('awaited ' .. token, true, settings.lockTimeout)
  while held:get(name) == token do
    if ngx.now() >= deadline then return 'too long' end
    ngx.sleep(poll)
    poll = math.min(poll * 2, LAST_POLL)
  end
  return (held:get('outcome ' .. token))
end

return locks
