-- How a front uses the store: see store-server.lua. The store never talks to an origin, and a front sends a visitor
-- nothing of a copy before it has all of it, so the store's death cuts no response.
local use = ...
local cjson = require 'cjson.safe'
local http, settings, shared, storage = use 'http', use 'settings', use 'shared', use 'storage'
local variants = use 'variants'

local store = {}
local state = shared.state

local CONNECT_SECONDS, SILENCE_SECONDS, WRITE_SECONDS = 1, 3, 20
local MAX_COURIERS, MAX_QUEUED = 8, 512

---@return boolean
function store.is_there() return #settings.store > 0 and not state:get 'store is down' end

---Tries the node that last had the store, and then the others. A standby refuses at once.
---@type fun(operation: string, message: table, body: Body?): Reply?
local function call(operation, message, body)
  local question = {
    method = 'POST', uri = '/' .. operation, lines = { 'Host', 'store', 'X-Astro-Store', '2' },
    body = cjson.encode(message) .. '\n' .. (body and body.text or ''), file = body and body.file and body,
    connect_timeout = CONNECT_SECONDS, timeout = body and WRITE_SECONDS or SILENCE_SECONDS,
  }
  local first = state:get 'store' or 1
  for step = 0, #settings.store - 1 do
    local at = (first - 1 + step) % #settings.store + 1
    local reply = http.ask(settings.store[at], question)
    if reply and reply.status == 200 then
      if at ~= first then state:set('store', at) end
      return reply
    end
    if reply then reply:close() end
  end
  state:set('store is down', true)
end

---@type fun(operation: string, message: table, body: Body?): (answer: table?, rest: string?)
local function exchange(operation, message, body)
  local reply = call(operation, message, body)
  local text = reply and reply:read_all()
  local ending = text and text:find('\n', 1, true)
  if ending then return cjson.decode(text:sub(1, ending - 1)), text:sub(ending + 1) end
end

---Asks the store for a copy that is newer than any that the request has seen. If there is none and the request holds
---its node's lock, it also asks for the lease, which makes it the one in the cluster that fetches the page.
---@param request Request
---@return Copy? copy With its body, unless that is large.
function store.ask(request)
  local asked = ngx.now()
  local answer, text = exchange('ask', {
    key = request.key, vary = request.vary, asked = variants.fields(request.vary, request.fields),
    node = request.lock and shared.node,
    after = math.max(request.store_version or 0, request.held and request.held.version or 0),
  })
  if not answer then
    request.store = 'asked'
    return nil
  end
  if answer.vary and not variants.are_same(answer.vary, request.vary) then
    request.vary = answer.vary
    return store.ask(request)
  end
  -- Times are converted by the store's `now`, so the clocks need not agree. Network delay only makes a copy older.
  request.store_time = answer.now
  local copy = answer.copy
  if not copy then
    -- Wait only for the first holder of the lease. If its fetch left no copy, the next holder's will leave none either.
    request.awaited_node = request.awaited_node or (not answer.lease and answer.holder or nil)
    local is_busy = answer.holder and answer.holder == request.awaited_node
    request.store, request.lease = answer.lease and 'leased' or is_busy and 'busy' or 'asked', answer.lease
    return nil
  end
  request.store_version, copy.version = copy.requested, copy.requested
  copy.key, copy.text = request.key, not copy.body_id and text or nil
  copy.requested, copy.received = asked - (answer.now - copy.requested), asked - (answer.now - copy.received)
  return copy
end

---Brings a large body to this node's disk.
---@type fun(request: Request, copy: Copy): boolean
function store.fetch_body(request, copy)
  if storage.has_body(copy) then return true end
  local receiver = storage.receive(copy, copy.length)
  local wanted = { key = copy.key, asked = variants.fields(request.vary, request.fields), body_id = copy.body_id }
  local reply = not receiver.has_failed and call('body', wanted)
  if not reply then return false end
  for piece in function() return not receiver.has_failed and reply:read() or nil end do receiver:add(piece) end
  reply:close()
  if reply.is_over and receiver.length == copy.length then return receiver:finish() end
  receiver:discard()
  return false
end

local queue, first, last, couriers = {}, 1, 0, 0

local function work_off_queue()
  while first <= last do
    local task = queue[first]
    queue[first], first = nil, first + 1
    local is_done, fault = pcall(task)
    if not is_done then ngx.log(ngx.ERR, fault) end
  end
  couriers = couriers - 1
end

---Writes to the store are queued, so no visitor waits for the share. If the queue is full, the copy stays on this node.
---@param task fun()
local function enqueue(task)
  if last - first >= MAX_QUEUED or not store.is_there() then return end
  last = last + 1
  queue[last] = function() return store.is_there() and task() end
  local wanted = math.min(MAX_COURIERS, last - first + 1)
  if couriers < wanted and shared.later(work_off_queue) then couriers = couriers + 1 end
end

---@type fun(copy: Copy, lease: string?)
function store.share(copy, lease)
  enqueue(function()
    local message = { key = copy.key, copy = storage.head_of(copy), lease = lease }
    -- Convert to the store's clock. If the store was not asked before the fetch, the two clocks are assumed to agree.
    local shift = (copy.version or copy.requested) - copy.requested
    message.copy.requested, message.copy.received = copy.requested + shift, copy.received + shift
    if copy.body_id then
      local answer = exchange('put', message)
      if not (answer and answer.wants_body) then return end
    end
    local body = storage.body(copy)
    message.has_body = true
    if body then exchange('put', message, body) end
    if body and body.file then body.file:close() end
  end)
end

local released

---Returns unused leases in batches, because a site may have any number of uncacheable URLs.
---@param lease string
function store.release(lease)
  if released then
    released[#released + 1] = lease
    return
  end
  released = { lease }
  local function send()
    local leases = released
    released = nil
    if store.is_there() then exchange('release', { leases = leases, node = shared.node }) end
  end
  if not ngx.timer.at(0.005, send) then released = nil end
end

---@param key string
function store.delete(key)
  enqueue(function() exchange('delete', { key = key }) end)
end

function store.start()
  if #settings.store == 0 then return end
  shared.every_second('store', function()
    if state:get 'store is down' and exchange('ask', { key = 'none', after = 0 }) then state:delete 'store is down' end
  end)
end

return store
