-- The store: the one nginx that keeps copies on the share. It judges none of them. It hands a front any that is newer
-- than the front's own, and otherwise a lease, so that one node at a time fetches a page.
--
-- Each call is a POST of a line of JSON, which a body may follow, and so is its answer.
local use = ...
local cjson = require 'cjson'
local eviction, http, settings = use 'eviction', use 'http', use 'settings'
local shared, storage, variants = use 'shared', use 'storage', use 'variants'

local server, operations = {}, {}
local leases = shared.notes

-- How long the other nodes wait for one that has died. A page that takes longer is rendered once for each node.
local LEASE_SECONDS = math.min(5, settings.lockAge)
local PIECE_BYTES = 65536
local CLOSE_CONNECTION = 444

---@type fun(message: table, text: string?)
local function answer(message, text)
  http.answer(200, cjson.encode(message) .. '\n' .. (text or ''))
end

function operations.ask(message)
  local copy, vary = storage.get(message.key, message.asked)
  ngx.update_time()
  local now = ngx.now()
  if vary and not variants.are_same(vary, message.vary) then return answer { vary = vary } end
  -- The margin allows for the rounding of times in JSON.
  if copy and copy.requested > message.after + 0.0005 then
    local text = not copy.body_id and storage.body(copy).text or nil
    return answer({ now = now, vary = vary, copy = storage.head_of(copy) }, text)
  end
  local lease = ngx.md5(message.key .. (vary and variants.name(vary, message.asked) or ''))
  if message.node then leases:add(lease, message.node, LEASE_SECONDS) end
  local holder = leases:get(lease)
  answer { now = now, vary = vary, lease = holder and holder == message.node and lease or nil, holder = holder }
end

function operations.body(message)
  local copy = storage.get(message.key, message.asked)
  local body = copy and copy.body_id == message.body_id and storage.body(copy)
  if not body then
    if copy and copy.body_id == message.body_id then storage.delete(copy) end
    return http.answer(200)
  end
  ngx.header['Content-Length'] = body.length
  body.file:seek('set', body.offset)
  repeat
    local piece = body.file:read(PIECE_BYTES)
  until not (piece and ngx.print(piece) and ngx.flush(true))
  body.file:close()
end

function operations.put(message, socket, length)
  local copy = message.copy
  copy.key = message.key
  local is_whole = copy.body_id and storage.has_body(copy)
  if not is_whole and not message.has_body then return answer { wants_body = true } end
  if message.has_body then
    local receiver = storage.receive(copy, length)
    while receiver.length < length do
      local piece = socket:receive(math.min(length - receiver.length, PIECE_BYTES))
      if not piece then
        receiver:discard()
        return ngx.exit(CLOSE_CONNECTION)
      end
      receiver:add(piece)
    end
    is_whole = receiver:finish()
  end
  local is_stored = is_whole and storage.put(copy)
  if message.lease then leases:delete(message.lease) end
  answer { is_stored = is_stored }
end

function operations.release(message)
  for _, lease in ipairs(message.leases) do
    if leases:get(lease) == message.node then leases:delete(lease) end
  end
  answer {}
end

function operations.delete(message)
  storage.delete_url(message.key)
  answer {}
end

function server.serve()
  local var = ngx.var
  -- A front that does not speak this version goes to the origin.
  if var.http_x_astro_store ~= '2' then return ngx.exit(CLOSE_CONNECTION) end
  local socket = assert(ngx.req.socket())
  local line = socket:receive()
  if not line then return ngx.exit(CLOSE_CONNECTION) end
  operations[var.uri:sub(2)](cjson.decode(line), socket, tonumber(var.content_length) - #line - 1)
end

---@param configuration string
function server.serve_operator(configuration)
  http.answer(200, configuration .. settings.digest .. '\n')
end

server.start = eviction.start

return server
