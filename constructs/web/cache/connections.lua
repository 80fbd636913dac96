-- Shuts this worker's connections to a host that has died. nginx cannot be told that a host is dead, and would wait out
-- the response timeout on each. Once they are shut, it retries on another replica the requests that are safe to repeat.
local use = ...
local ffi = require 'ffi'
local files = use 'files'

local connections = {}

ffi.cdef [[
  int astro_cluster_getpeername(int socket, void *address, uint32_t *length) asm("getpeername");
  int astro_cluster_shutdown(int socket, int how) asm("shutdown");
  int astro_cluster_inet_pton(int family, const char *text, void *bytes) asm("inet_pton");
]]

-- As Linux has them: the family's number, and where the address is in its `struct sockaddr`.
local IPV4, IPV6 = { number = 2, offset = 4, bytes = 4 }, { number = 10, offset = 8, bytes = 16 }
local SOCKADDR_BYTES, SHUT_RDWR = 128, 2

---@param address string With its port.
function connections.shut(address)
  local host, port = address:match '^%[?(.-)%]?:(%d+)$'
  local family = host:find ':' and IPV6 or IPV4
  local buffer, length = ffi.new('uint8_t[?]', SOCKADDR_BYTES), ffi.new 'uint32_t[1]'
  if ffi.C.astro_cluster_inet_pton(family.number, host, buffer) ~= 1 then return end
  local wanted = ffi.string(buffer, family.bytes)
  for _, name in ipairs(files.names '/proc/self/fd') do
    local socket = tonumber(name)
    length[0] = SOCKADDR_BYTES
    if
      socket and ffi.C.astro_cluster_getpeername(socket, buffer, length) == 0
      and ffi.cast('uint16_t *', buffer)[0] == family.number and buffer[2] * 256 + buffer[3] == tonumber(port)
      and ffi.string(buffer + family.offset, family.bytes) == wanted
    then
      ffi.C.astro_cluster_shutdown(socket, SHUT_RDWR)
    end
  end
end

return connections
