-- Carries a post to the backend and its answer back, byte for byte. It is there for one thing that no filter of nginx's
-- can do: to hold the answer until every node knows that the page has changed.
local use = ...
local http, marks, peers, policy, settings = use 'http', use 'marks', use 'peers', use 'policy', use 'settings'

local relay = {}

-- The servers on either side have the real timeouts.
local FOREVER_MS = 7 * 86400 * 1000
local PIECE_BYTES = 65536

-- An origin may answer before it has the whole request. Closing at once would lose that answer.
local LINGER_SECONDS = 1

---@param from table
---@param to table
---@param goes_on boolean? Whether to keep reading once the other side takes no more.
local function pump(from, to, goes_on)
  repeat
    local piece = from:receiveany(PIECE_BYTES)
  until not (piece and (to:send(piece) or goes_on))
end

---@type fun(backend: table, front: table, method: string, key: string)
local function carry_answer(backend, front, method, key)
  local head = backend:receiveuntil('\r\n\r\n', { inclusive = true })()
  -- The front shows its 503 page for a connection that is closed with no answer.
  if not head or head:find('\r\nX-Astro-Failure:', 1, true) then return false end
  if policy.has_changed_page(method, tonumber(head:sub(10, 12))) then peers.spread { marks.changed(key) } end
  if front:send(head) then pump(backend, front) end
  return true
end

function relay.serve()
  local method, key, head = ngx.req.get_method(), ngx.var.http_x_astro_key, ngx.req.raw_header()
  local backend, front = http.connect(settings.backend, 1), assert(ngx.req.socket(true))
  if not backend then return end
  backend:settimeout(FOREVER_MS)
  front:settimeout(FOREVER_MS)
  if not backend:send(head) then return end
  local upload = ngx.thread.spawn(pump, front, backend, true)
  local download = ngx.thread.spawn(function()
    if carry_answer(backend, front, method, key) then ngx.sleep(LINGER_SECONDS) end
  end)
  ngx.thread.wait(upload, download)
  return ngx.exit(ngx.OK)
end

return relay
