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

-- A node that has reached nobody for so long may have missed something.
local CONTACT_SECONDS = 2.5
local MARGIN_SECONDS = 10

---Converts times to ages, or back. Marks travel as ages, so the nodes' clocks need not agree. Network delay only makes
---a mark later, which errs on the safe side.
---@type fun(times: table<string, number>): table<string, number>
local function flipped(times)
  local now, result = marks.now(), {}
  for name, time in pairs(times) do result[name] = now - time end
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

---Tries again after a quick failure. A node that is only reloading must not be given up, or it would miss a mark.
---@type fun(address: string, message: table): (answer: table?)
local function insist(address, message)
  local deadline = ngx.now() + TELL_SECONDS / 2
  for _ = 1, TRIES do
    local answer = call(address, message, TELL_SECONDS)
    if answer or ngx.now() >= deadline then return answer end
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

---Adds marks here, and returns when every node that was well has them too, or has failed to answer.
---@param names string[]
function peers.spread(names)
  local added, now = {}, marks.now()
  for _, name in ipairs(names) do added[name] = now end
  marks.add(added)
  shared.side_by_side(others(), function(address)
    if not insist(address, { marks = flipped(added) }) then give_up(address, now) end
  end)
end

---@type fun(address: string, timeout: number)
local function revive(address, timeout)
  if not call(address, {}, timeout) then return end
  local since = state:get('behind ' .. address)
  if not since then return end
  -- Clear the flag before sending, so that a mark made meanwhile is sent to this peer directly.
  state:delete('behind ' .. address)
  local missed = { marks = flipped(marks.since(since)), is_late = true }
  if not call(address, missed, TRANSFER_SECONDS) then give_up(address, since) end
end

---@param timeout number
local function revive_all(timeout)
  shared.side_by_side(peers.dead(), function(address) revive(address, timeout) end)
end

---Ignores marks that this node has already. Each transfer makes a mark slightly later, so one that bounced between
---nodes would end up withdrawing the page's new copy.
---@param ages table<string, number>
local function add_late(ages)
  local times = flipped(ages)
  for name, time in pairs(times) do
    if time - (marks.time(name) or 0) < HELLO_SECONDS then times[name] = nil end
  end
  marks.add(times)
end

---Answers another node's call.
function peers.serve()
  local message, answer = cjson.decode(http.request_body()), { node = shared.node }
  if message.node ~= shared.node then
    if message.is_late then add_late(message.marks) else marks.add(flipped(message.marks or {})) end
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
      add_late(answer.marks)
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
  local answer = peer and insist(peer, {})
  if peer and not answer then give_up(peer, began) end
  if answer and answer.node ~= shared.node then
    if began - (state:get 'peer contact' or 0) <= CONTACT_SECONDS then state:set('peer contact', began) end
  elseif not (origin and releases.ask_origin(origin)) then
    return
  end
  if was_in_touch then state:set('contact', ngx.now()) end
end

---@return string[] addresses Of the nodes that do not answer.
function peers.dead() return (select(2, others())) end

function peers.start()
  shared.every_second('heartbeat', keep_in_touch)
  shared.every_second('revival', function() revive_all(TELL_SECONDS) end)
end

return peers
