-- A minimal HTTP/1.1 client, since Debian packages none for nginx's Lua. It only ever talks to the cluster's own nginx.
local use = ...
local fields, link, settings = use 'fields', use 'link', use 'settings'

local http = {}

local PIECE_BYTES = 65536
local HAS_CLOSED = { closed = true, ['broken pipe'] = true, ['connection reset by peer'] = true }
local IDLE_MS, POOL_SIZE = 30000, 256

---@class Reply
---@field status integer
---@field lines Lines
---@field fields Fields
---@field length integer?
---@field is_over boolean
---@field timeout number
---@field private socket table?
---@field private rest string What has been received and not yet read.
---@field private remaining number Of the body, or of its present chunk.
---@field private is_chunked boolean
---@field private has_interim boolean?
local Reply = {}
Reply.__index = Reply

---@param timeout number
---@return boolean? has_more
---@return string? fault
function Reply:receive(timeout)
  self.socket:settimeout(math.max(1, timeout * 1000))
  local piece, fault = self.socket:receiveany(PIECE_BYTES)
  if piece then self.rest = self.rest == '' and piece or self.rest .. piece end
  return piece ~= nil, fault
end

function Reply:finish()
  self.is_over = true
  -- Bytes that are left over would be taken for the next request's answer.
  local is_reusable = self.rest == '' and self.fields.connection ~= 'close' and not self.has_interim
  if is_reusable then self.socket:setkeepalive(IDLE_MS, POOL_SIZE) else self.socket:close() end
  self.socket = nil
end

---Gives up the rest of the body.
function Reply:close()
  if self.socket then self.socket:close() end
  self.socket = nil
end

---Moves on to the next chunk, if its size has come.
function Reply:start_chunk()
  local size, from = self.rest:match '^\r?\n?(%x+)\r\n()'
  if size == '0' then
    if not self.rest:find('^\r\n', from) then return end
    self.rest = self.rest:sub(from + 2)
    self:finish()
  elseif size then
    self.remaining, self.rest = tonumber(size, 16), self.rest:sub(from)
  end
end

---The next piece of the body, as soon as there is any. Nothing at its end. After a timeout it can be called again.
---@param timeout number?
---@return string? piece
---@return string? fault
function Reply:read(timeout)
  while not self.is_over do
    if self.remaining == 0 then self:start_chunk() end
    if self.remaining > 0 and self.rest ~= '' then
      local piece = #self.rest > self.remaining and self.rest:sub(1, self.remaining) or self.rest
      self.rest = self.rest:sub(#piece + 1)
      self.remaining = self.remaining - #piece
      if self.remaining == 0 then
        if self.is_chunked then self:start_chunk() else self:finish() end
      end
      return piece
    end
    if not self.is_over then
      local has_more, fault = self:receive(timeout or self.timeout)
      if not has_more then return nil, fault end
    end
  end
end

---@return string? text
function Reply:read_all()
  local pieces = {}
  for piece in function() return (self:read()) end do pieces[#pieces + 1] = piece end
  self:close()
  return self.is_over and table.concat(pieces) or nil
end

---@type fun(socket: table, question: Question): (Reply?, fault: string?)
local function read_head(socket, question)
  local method, timeout, on_silence = question.method, question.timeout, question.on_silence
  local reply = setmetatable({ socket = socket, rest = '', timeout = timeout, is_over = false, lines = {} }, Reply)
  local head
  while true do
    local ending = reply.rest:find('\r\n\r\n', 1, true)
    if ending then
      head, reply.rest = reply.rest:sub(1, ending + 1), reply.rest:sub(ending + 4)
      reply.status = tonumber(head:sub(10, 12))
      if not reply.status then return nil, 'garbled' end
      if reply.status >= 200 then break end
      -- Before 1.29, nginx takes an origin's interim response for the final one, and passes on what follows as it is.
      reply.has_interim = true
    else
      local has_more, fault = reply:receive(timeout)
      if fault == 'timeout' and on_silence then
        timeout, on_silence = on_silence(), nil
        has_more = timeout
      end
      if not has_more then return nil, (reply.has_interim or reply.rest ~= '') and 'garbled' or fault end
    end
  end
  local lines = reply.lines
  for name, value in head:gmatch '\n([^:]*): ?([^\r]*)' do fields.add(lines, name, value) end
  reply.fields = fields.of(lines)
  reply.length = tonumber(reply.fields['content-length'] or '')
  reply.is_chunked = reply.fields['transfer-encoding'] ~= nil
  reply.remaining = reply.length or 0
  local has_no_body = method == 'HEAD' or reply.status == 204 or reply.status == 304 or reply.length == 0
  if not (has_no_body or reply.length or reply.is_chunked) then return nil, 'garbled' end
  if has_no_body then reply:finish() end
  return reply
end

---To one of this nginx's own sockets.
---@type fun(address: string, timeout: number): table?
function http.connect(address, timeout)
  local socket = ngx.socket.tcp()
  socket:settimeout(timeout * 1000)
  return socket:connect(address) and socket or nil
end

---The address is `unix:PATH`, or has a port. Any but this nginx's own is another host's, and reached by mutual TLS.
---@type fun(address: string, question: Question): table?
local function connect_for(address, question)
  local timeout = question.connect_timeout or question.timeout
  if address == settings.backend or address == settings.front then return http.connect(address, timeout) end
  local socket = ngx.socket.tcp()
  socket:settimeout(timeout * 1000)
  -- The pool's name has the cluster's prefix: clusters in one nginx may call the same address, but with different keys.
  local options = { pool = settings.prefix .. address }
  local host, port = address:match '^([^/]*):(%d+)$'
  local is_connected = host and socket:connect(host, tonumber(port), options)
    or not host and socket:connect(address, options)
  -- The kernel accepts a connection at once, but a handshake waits for a worker.
  socket:settimeout(question.timeout * 1000)
  local group = question.group or 'nodes'
  if is_connected and (socket:getreusedtimes() > 0 or link.secure(socket, group)) then return socket end
  socket:close()
end

---@class Question
---@field method string
---@field uri string
---@field lines Lines With Host.
---@field body string?
---@field file Body? Sent after `body`.
---@field timeout number For each silence.
---@field connect_timeout number?
---@field group string? Of the link: who may answer, if it is not a web node.
---@field on_silence (fun(): number|false)? Says once how much longer to wait for the head.

---@type fun(socket: table, question: Question): (sent: integer?, fault: string?)
local function send(socket, question)
  local text, lines, file = { question.method, ' ', question.uri, ' HTTP/1.1\r\n' }, question.lines, question.file
  for at = 1, #lines, 2 do text[#text + 1] = lines[at] .. ': ' .. lines[at + 1] .. '\r\n' end
  local length = question.body and #question.body + (file and file.length or 0)
  text[#text + 1] = length and 'Content-Length: ' .. length .. '\r\n\r\n' or '\r\n'
  text[#text + 1] = question.body
  socket:settimeout(question.timeout * 1000)
  local sent, fault = socket:send(text)
  if file then file.file:seek('set', file.offset) end
  for left = file and file.length or 0, 1, -PIECE_BYTES do
    local piece = sent and file.file:read(math.min(left, PIECE_BYTES))
    if not piece then return nil, fault or 'unreadable' end
    sent, fault = socket:send(piece)
  end
  return sent, fault
end

---@param address string
---@param question Question
---@return Reply?
---@return string? fault `unreachable` if nothing was sent.
function http.ask(address, question)
  while true do
    local socket = connect_for(address, question)
    if not socket then return nil, 'unreachable' end
    local was_idle = socket:getreusedtimes() > 0
    local reply, fault = send(socket, question)
    if reply then reply, fault = read_head(socket, question) end
    if reply then return reply end
    socket:close()
    -- A reload closes idle connections, even one that a request has just been sent on. So try again on another.
    if not (was_idle and HAS_CLOSED[fault]) then return nil, fault end
  end
end

---For a server: the body of the request, which another nginx or an origin has sent with its length.
---@return string
function http.request_body()
  local length = tonumber(ngx.var.content_length or 0)
  return length > 0 and assert(assert(ngx.req.socket()):receive(length)) or ''
end

---For a server.
---@type fun(status: integer, text: string?, content_type: string?)
function http.answer(status, text, content_type)
  ngx.status, ngx.header['Content-Length'], ngx.header['Content-Type'] = status, #(text or ''), content_type
  ngx.print(text or '')
end

return http
