-- Brings marks to every web node. The node that makes a mark tells the others at once, and tells an unreachable node
-- when it answers again. A node that was stopped or cut off asks a peer and its origins before it serves a copy.
local use = ...
local cjson = require 'cjson.safe'
local http, marks, releases = use 'http', use 'marks', use 'releases'
local settings, shared = use 'settings', use 'shared'

local peers = {}
local state = shared.state

local PATH = '/.astro-cluster/marks'
local TELL_SECONDS, HELLO_SECONDS, TRANSFER_SECONDS = 1, 0.3, 3
local TRIES = 3

-- nginx counts in milliseconds, and takes a timeout of 0 to mean a minute.
local LEAST_SECONDS = 0.002

-- A node that has reached nobody for this long catches up before it serves a copy. Until then it may not know that it
-- is cut off, so the sender of a mark keeps trying for this long. builder/release/publisher.mjs does the same.
local CONTACT_SECONDS = 2
local MARGIN_SECONDS = 10

---Converts times to ages, or back. Marks travel as ages, so the nodes' clocks need not agree. Network delay only makes
---a mark later, which errs on the safe side.
---@type fun(given: Marks): Marks
local function flipped(given)
  local now, result = marks.now(), {}
  for name, mark in pairs(given) do result[name] = { now - mark[1], mark[2] } end
  return result
end

---@type fun(address: string, message: table, timeout: number): (answer: table?)
local function call(address, message, timeout)
  message.node = shared.node
  local reply = http.ask(address, {
    method = 'POST', uri = PATH, lines = { 'Host', settings.linkName }, body = cjson.encode(message),
    timeout = timeout, connect_timeout = math.min(timeout, TELL_SECONDS),
  })
  local text = reply and reply:read_all()
  local answer = text and reply.status == 200 and cjson.decode(text) or nil
  if answer and answer.node == shared.node then state:set('is self ' .. address, true) end
  return answer
end

---Each try has another connection, which gets round a worker that is being replaced, or is stuck on its disk.
---@type fun(address: string, message: table, deadline: number): (answer: table?)
local function insist(address, message, deadline)
  for _ = 1, TRIES do
    local patience = math.min(TELL_SECONDS, deadline - ngx.now())
    local answer = patience > LEAST_SECONDS and call(address, message, patience)
    if answer then return answer end
  end
end

---@type fun(): (live: string[], dead: string[])
local function others()
  local live, dead = {}, {}
  for _, address in ipairs(settings.peers) do
    local list = state:get('behind ' .. address) and dead or live
    list[#list + 1] = not state:get('is self ' .. address) and address or nil
  end
  return live, dead
end

---@type fun(address: string, since: number)
local function give_up(address, since)
  state:set('behind ' .. address, math.min(state:get('behind ' .. address) or math.huge, since))
end

---@type fun(address: string, timeout: number)
local function revive(address, timeout)
  if not call(address, {}, timeout) then return end
  local since = state:get('behind ' .. address)
  if not since then return end
  -- Clear the flag before sending, so that a mark made meanwhile is sent to this peer directly.
  state:delete('behind ' .. address)
  if not call(address, { marks = flipped(marks.since(since)) }, TRANSFER_SECONDS) then give_up(address, since) end
end

---@param timeout number
local function revive_all(timeout)
  shared.side_by_side(peers.dead(), function(address) revive(address, timeout) end)
end

---Adds marks here, and returns when every other node has them too, refuses connections, or has been silent too long.
---@param names string[]
function peers.spread(names)
  local now = marks.now()
  local added = marks.new(names, now)
  marks.add(added)
  shared.side_by_side(settings.peers, function(address)
    if state:get('is self ' .. address) then return end
    local deadline = (state:get('behind ' .. address) or now) + CONTACT_SECONDS
    if not insist(address, { marks = flipped(added) }, deadline) then return give_up(address, now) end
    if state:get('behind ' .. address) then revive(address, TELL_SECONDS) end
  end)
end

---Answers another node's call.
function peers.serve()
  local message, answer = cjson.decode(http.request_body()), { node = shared.node }
  if message.node ~= shared.node then
    marks.add(flipped(message.marks or {}))
    if message.is_back then revive_all(HELLO_SECONDS) end
    answer.marks = message.within and flipped(marks.since(ngx.now() - message.within))
  end
  http.answer(200, cjson.encode(answer))
end

---@param patience number For a peer's first answer.
local function catch_up(patience)
  local began, source, has_reached = ngx.now(), nil, false
  local tasks = {}
  for _, origin in ipairs(settings.origins) do
    tasks[#tasks + 1] = function() has_reached = releases.catch_up(origin) or has_reached end
  end
  for _, address in ipairs(settings.peers) do
    tasks[#tasks + 1] = function()
      local answer = not state:get('is self ' .. address) and call(address, {}, patience)
      if not answer or answer.node == shared.node then return end
      call(address, { is_back = true }, TELL_SECONDS)
      if source then return end
      source = address
      answer = call(address, { within = began - (state:get 'peer contact' or 0) + MARGIN_SECONDS }, TRANSFER_SECONDS)
      if not answer then return end
      marks.add(flipped(answer.marks))
      has_reached = state:set('peer contact', began)
    end
  end
  shared.side_by_side(tasks, function(task) task() end)
  if has_reached then state:set('contact', ngx.now()) end
end

---@return boolean
local function is_in_touch() return ngx.now() - (state:get 'contact' or 0) < CONTACT_SECONDS end

local looked = 0

---Called before a copy is served. Only the first visitor after a quiet spell waits: if visitors have kept coming, this
---node was not cut off, and it is the others that are away.
function peers.await_catching_up()
  if ngx.now() - looked < HELLO_SECONDS then return end
  local is_first = ngx.now() - (state:get 'last visit' or 0) > CONTACT_SECONDS
  if is_first and not is_in_touch() and state:add('catching up', true, 2 * TRANSFER_SECONDS) then
    local is_done, fault = pcall(catch_up, state:get 'last visit' and HELLO_SECONDS or TELL_SECONDS)
    if not is_done then ngx.log(ngx.ERR, fault) end
    state:set('last visit', ngx.now())
    state:delete 'catching up'
  end
  while state:get 'catching up' do ngx.sleep(0.005) end
  looked = ngx.now()
  state:set('last visit', looked)
end

local function keep_in_touch()
  local began, live = ngx.now(), others()
  local has_lost_peers = #live > 0 and began - (state:get 'peer contact' or 0) > CONTACT_SECONDS
  if has_lost_peers or not is_in_touch() then catch_up(TELL_SECONDS) end

  local turn = state:incr('heartbeats', 1, 0)
  local peer, origin = live[turn % math.max(#live, 1) + 1], settings.origins[turn % math.max(#settings.origins, 1) + 1]
  local was_in_touch = is_in_touch()
  local answer = peer and insist(peer, {}, began + TELL_SECONDS)
  if peer and not answer then give_up(peer, began) end
  if answer and answer.node ~= shared.node then
    if began - (state:get 'peer contact' or 0) <= CONTACT_SECONDS then state:set('peer contact', began) end
  elseif not (origin and releases.ask_origin(origin)) then
    return
  end
  if was_in_touch then state:set('contact', began) end
end

---@return string[] addresses Of the nodes that do not answer.
function peers.dead() return (select(2, others())) end

function peers.start()
  shared.every_second('heartbeat', keep_in_touch)
  shared.every_second('revival', function() revive_all(TELL_SECONDS) end)
end

return peers
