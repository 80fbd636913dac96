-- What the workers of one nginx have in common, and how one of them works in the background.
local use = ...
local settings = use 'settings'

local shared = {}

---A few small values that must never be evicted.
shared.state = ngx.shared[settings.prefix .. 'state']

---What can be forgotten at the cost of a fetch. The least used goes first.
shared.notes = ngx.shared[settings.prefix .. 'notes']

-- nginx runs 256 timers at once, unless its own configuration says otherwise, and drops any more.
local MAX_TASKS = 64
local running = 0

---@param task function
local function run(task, ...)
  local is_done, fault = xpcall(task, debug.traceback, ...)
  if not is_done then ngx.log(ngx.ERR, fault) end
end

---@type fun(task: function): (is_started: boolean)
function shared.later(task, ...)
  if running >= MAX_TASKS then return false end
  local timer = ngx.timer.at(0, function(_, ...)
    run(task, ...)
    running = running - 1
  end, ...)
  if timer then running = running + 1 end
  return timer ~= nil
end

-- A turn expires, so that a worker that crashes during one does not block the task for ever.
local TURN_SECONDS = 10

-- The worker answers nobody while a task runs. This is a time and not a count, since a share is slow for each file.
local SLICE_SECONDS = 0.005

---Has some worker run the task about once a second, and never two at once. A long one calls `pause` after each step.
---@type fun(name: string, task: fun(pause: fun(seconds: number?)))
function shared.every_second(name, task)
  local turn, resumed = 'turn ' .. name, 0
  local function pause(seconds)
    ngx.update_time()
    if not seconds and math.abs(ngx.now() - resumed) < SLICE_SECONDS then return end
    ngx.sleep(seconds or 0.001)
    resumed = ngx.now()
    -- After a reload, abandon the task. A new worker will run it.
    if ngx.worker.exiting() then error(shared, 0) end
    shared.state:set(turn, true, TURN_SECONDS)
  end
  ngx.timer.every(1, function(is_exiting)
    if is_exiting or not shared.state:add(turn, true, TURN_SECONDS) then return end
    local began = ngx.now()
    local is_done, fault = xpcall(task, debug.traceback, pause)
    if not is_done and fault ~= shared then ngx.log(ngx.ERR, fault) end
    shared.state:set(turn, true, math.max(0.001, began + 0.9 - ngx.now()))
  end)
end

---Calls the function with each item at the same time, and returns when all calls have.
---@generic Item
---@param items Item[]
---@param task fun(item: Item)
function shared.side_by_side(items, task)
  local threads = {}
  for at, item in ipairs(items) do threads[at] = ngx.thread.spawn(task, item) end
  for _, thread in ipairs(threads) do ngx.thread.wait(thread) end
end

local count = 0

---@return string id One that no other worker or node makes.
function shared.new_id()
  count = count + 1
  return ngx.md5(shared.seed .. count):sub(1, 16)
end

local random = assert(io.open('/dev/urandom', 'rb'))
random:setvbuf 'no'
shared.seed = random:read(16)
random:close()

shared.state:add('node', shared.new_id())

---Tells this nginx from the others, until it is restarted.
shared.node = shared.state:get 'node'

return shared
