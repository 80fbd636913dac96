-- Chooses among the replicas of an origin that has several. Each is asked twice a second how it is, and for its
-- generation, which rises whenever the pool changes its release. One that has missed such a change gets no request.
local use = ...
local connections, files, http = use 'connections', use 'files', use 'http'
local settings, shared = use 'settings', use 'shared'

local replicas = {}
local state, pools = shared.state, settings.pools

local PERIOD_SECONDS, ANSWER_SECONDS, FIRST_ANSWER_SECONDS = 0.5, 0.6, 2

-- Long enough for a second SYN.
local CONNECT_SECONDS = 1.1

-- A condition expires, because the checks stop whenever no worker has the program loaded, as after a reload.
local MEMORY_SECONDS = 5

-- A replica that is down or unknown is still tried last, since it may have come back.
local PREFERENCE = { serving = 1, drained = 2 }
local LAST_RESORT = 3
local NGX_BUSY = -3

---@alias Replica { id: string, address: string }

---@type fun(pool: string, replica: Replica, path: string, timeout: number): (text: string?, fields: Fields?)
local function ask(pool, replica, path, timeout)
  local reply = http.ask(replica.address, {
    method = 'GET', uri = path, lines = { 'Host', 'release.invalid' }, timeout = timeout, group = 'to-origin.' .. pool,
  })
  local text = reply and reply:read_all()
  if text and reply.status < 500 then return reply.status == 200 and text or '', reply.fields end
end

replicas.ask = ask

---The generation is also kept on the disk, because after a restart the only replica that is up may be an outdated one.
---@type fun(pool: string): number
local function highest_generation(pool)
  local name = 'generation ' .. pool
  if not state:get(name) then state:add(name, tonumber(files.read(settings.generations .. '/' .. pool) or '') or 0) end
  return state:get(name)
end

---@type fun(pool: string, replica: Replica): boolean
local function is_current(pool, replica)
  return (state:get('generation ' .. replica.address) or 0) >= highest_generation(pool)
end

---@type fun(replica: Replica): 'serving'|'drained'|'down'|nil
local function condition(replica) return state:get('condition ' .. replica.address) end

---@type fun(pool: string): boolean
local function has_serving(pool)
  for _, replica in ipairs(pools[pool]) do
    if condition(replica) == 'serving' and is_current(pool, replica) then return true end
  end
  return false
end

---Tells a dead host from a busy one. A busy one still accepts connections, and its requests must not be cut.
---@type fun(pool: string, replica: Replica)
local function find_out_if_lost(pool, replica)
  local socket = ngx.socket.tcp()
  socket:settimeout(CONNECT_SECONDS * 1000)
  local host, port = replica.address:match '^(.*):(%d+)$'
  local is_connected, fault = socket:connect(host, tonumber(port))
  socket:close()
  if is_connected or fault == 'connection refused' or not has_serving(pool) then return end
  if state:add('is lost ' .. replica.address, true) then state:incr('losses ' .. replica.address, 1, 0) end
end

---@type fun(pool: string, replica: Replica): (has_answered: boolean)
local function check(pool, replica)
  local address = replica.address
  local timeout = condition(replica) and ANSWER_SECONDS or FIRST_ANSWER_SECONDS
  local text, fields = ask(pool, replica, '/replica', timeout)
  if not text then
    state:set('condition ' .. address, 'down', MEMORY_SECONDS)
    return false
  end
  local generation, release = text:match '^(%d+) ([%w-]+)'
  generation = tonumber(generation or 0)
  state:delete('is lost ' .. address)
  state:set('generation ' .. address, generation)
  state:set('release ' .. address, release)
  if generation > highest_generation(pool) then
    state:set('generation ' .. pool, generation)
    files.write(settings.generations .. '/' .. pool, tostring(generation))
  end
  local found = fields['x-astro-drained'] and 'drained' or 'serving'
  state:set('condition ' .. address, ask(pool, replica, '/alive', timeout) and found or 'down', MEMORY_SECONDS)
  return true
end

---Asks them all now.
---@type fun(pool: string): (release: string?, answered: Replica[])
function replicas.live_release(pool)
  local answered, release = {}, nil
  shared.side_by_side(pools[pool], function(replica)
    -- Nobody should wait for a host that is known to be dead.
    if not state:get('is lost ' .. replica.address) and check(pool, replica) then answered[#answered + 1] = replica end
  end)
  table.sort(answered, function(a, b) return a.id < b.id end)
  for _, replica in ipairs(answered) do
    release = release or is_current(pool, replica) and state:get('release ' .. replica.address) or nil
  end
  return release, answered
end

local turn = 0

---@type fun(pool: string, tried: table<Replica, true>): Replica?
function replicas.choose(pool, tried)
  local all, best, best_rank = pools[pool], nil, math.huge
  turn = turn + 1
  for step = 1, #all do
    local replica = all[(turn + step) % #all + 1]
    local rank = PREFERENCE[condition(replica) or ''] or LAST_RESORT
    if rank < best_rank and not tried[replica] and is_current(pool, replica) then best, best_rank = replica, rank end
  end
  return best
end

---nginx calls this for each try.
---@param pool string
function replicas.balance(pool)
  -- During a reload, an old worker may have loaded the new settings, in which this pool no longer exists.
  if not pools[pool] then return end
  local tried = ngx.ctx.tried or {}
  local replica = replicas.choose(pool, tried)
  if not replica then return ngx.exit(NGX_BUSY) end
  ngx.ctx.tried, tried[replica] = tried, true
  assert(require('ngx.balancer').set_current_peer(replica.address))
end

---@type fun(pool: string): boolean
local function is_known(pool)
  for _, replica in ipairs(pools[pool]) do
    if not condition(replica) then return false end
  end
  return true
end

local has_waited = {}

---Before this worker's first request goes to the pool.
---@param pool string
function replicas.await(pool)
  if has_waited[pool] or not pools[pool] then return end
  local deadline = ngx.now() + FIRST_ANSWER_SECONDS
  while not (is_known(pool) or has_serving(pool)) and ngx.now() < deadline do ngx.sleep(0.005) end
  has_waited[pool] = true
end

---@return table<string, table<string, 'serving'|'drained'|'down'|'behind'>> conditions By pool and replica.
function replicas.status()
  local status = {}
  for pool, all in pairs(pools) do
    status[pool] = {}
    replicas.live_release(pool)
    for _, replica in ipairs(all) do
      local found = condition(replica) or 'down'
      status[pool][replica.id] = found ~= 'down' and not is_current(pool, replica) and 'behind' or found
    end
  end
  return status
end

---@type fun(pool: string, replica: Replica)
local function watch(pool, replica)
  local began = ngx.now()
  if not check(pool, replica) then find_out_if_lost(pool, replica) end
  state:set('watching ' .. replica.address, true, math.max(0.001, began + PERIOD_SECONDS - 0.1 - ngx.now()))
end

local losses_seen = {}

local function tick()
  for pool, all in pairs(pools) do
    for _, replica in ipairs(all) do
      local address = replica.address
      if state:add('watching ' .. address, true, MEMORY_SECONDS) and not shared.later(watch, pool, replica) then
        state:delete('watching ' .. address)
      end
      local losses = state:get('losses ' .. address) or 0
      if losses > (losses_seen[address] or losses) then connections.shut(address) end
      losses_seen[address] = losses
    end
  end
end

function replicas.start()
  if not next(pools) then return end
  tick()
  ngx.timer.every(PERIOD_SECONDS / 4, function(is_exiting) return is_exiting or tick() end)
end

return replicas
