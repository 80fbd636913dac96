-- Parses the origin's report of what a page read from its request: see builder/release/read-report.mjs. The head lists
-- the reads so far. A framed body is a series of pieces, each after a line with its length, and ends with the full
-- list.
local cjson = require 'cjson.safe'

local read_report = {}

-- How far a request of `explain` or the crawler reads on, so that its head can say what the page has read.
local AHEAD_SECONDS, AHEAD_BYTES = 5, 16 * 2 ^ 20

---@type fun(text: string?): string[]?
function read_report.names(text)
  local names = text and cjson.decode(text)
  return type(names) == 'table' and names or nil
end

---A reply without its frames. It is over only when the last line has come.
---@class Unframed: Reply
---@field reads string[]? From the last line.
---@field private framed Reply
---@field private passed integer
---@field private ahead string?
local Unframed = {}
Unframed.__index = Unframed

---@param reply Reply
---@param length integer? The one that the page has announced.
---@return Unframed
function read_report.unframe(reply, length)
  return setmetatable({
    framed = reply, status = reply.status, timeout = reply.timeout, length = length, read_all = reply.read_all,
    is_over = false, rest = '', remaining = 0, passed = 0,
  }, Unframed)
end

function Unframed:close() self.framed:close() end

---@param received string
---@return string body
function Unframed:take(received)
  local text, at, pieces = self.rest .. received, 1, {}
  while at <= #text do
    if self.remaining > 0 then
      local piece = text:sub(at, at + self.remaining - 1)
      pieces[#pieces + 1], at, self.remaining = piece, at + #piece, self.remaining - #piece
    else
      local line, after = text:match('^([^\n]*)\n()', at)
      if not line then break end
      at, self.remaining, self.reads = after, tonumber(line) or 0, read_report.names(line)
    end
  end
  self.rest = text:sub(at)
  -- Cut the body off at its announced length, as nginx does.
  local body = table.concat(pieces):sub(1, self.length and self.length - self.passed or -1)
  self.passed = self.passed + #body
  return body
end

---@param timeout number?
---@return string? piece
---@return string? fault
function Unframed:read(timeout)
  local ahead = self.ahead
  self.ahead = nil
  if ahead then return ahead end
  while not self.is_over do
    local received, fault = self.framed:read(timeout or self.timeout)
    local body = self:take(received or '')
    self.is_over = self.framed.is_over and self.reads ~= nil and self.passed == (self.length or self.passed)
    if body ~= '' then return body end
    if not received and not self.is_over then return nil, fault or 'garbled' end
  end
end

---Takes in the body, unless it is long or slow, so that `reads` is known before any of it is passed on.
function Unframed:read_ahead()
  local pieces, deadline = {}, ngx.now() + AHEAD_SECONDS
  repeat
    local piece = self:read(deadline - ngx.now())
    pieces[#pieces + 1] = piece
  until not piece or self.passed > AHEAD_BYTES or ngx.now() >= deadline
  self.ahead = pieces[1] and table.concat(pieces)
end

return read_report
