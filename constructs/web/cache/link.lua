-- Mutual TLS on a connection to another host. constructs/link/link.ts describes the folder that has the keys.
local use = ...
local ffi = require 'ffi'
local files, settings = use 'files', use 'settings'

local link = {}

-- lua_ssl_trusted_certificate would load every node's certificate once per location, and need a reload for a new node.
-- Instead, this gets the server's certificate from OpenSSL, and looks for a file named by its fingerprint.
ffi.cdef [[
  void *astro_cluster_peer_of(void *session) asm("SSL_SESSION_get0_peer");
  void *astro_cluster_sha1(void) asm("EVP_sha1");
  int astro_cluster_digest(void *certificate, void *algorithm, void *digest, void *length) asm("X509_digest");
]]

local SHA1_BYTES = 20
local certificate, key

---@type fun(session: ffi.cdata*, group: string): boolean
local function is_member(session, group)
  local peer, digest = ffi.C.astro_cluster_peer_of(session), ffi.new('uint8_t[?]', SHA1_BYTES)
  if peer == nil or ffi.C.astro_cluster_digest(peer, ffi.C.astro_cluster_sha1(), digest, nil) ~= 1 then return false end
  local fingerprint = ffi.string(digest, SHA1_BYTES):gsub('.', function(byte) return ('%02x'):format(byte:byte()) end)
  return files.exists(settings.linkFolder .. '/' .. group .. '/' .. fingerprint)
end

---Shakes hands on a new connection.
---@type fun(socket: table, group: string): (is_member: boolean)
function link.secure(socket, group)
  if not key then
    local ssl = require 'ngx.ssl'
    certificate = assert(ssl.parse_pem_cert(assert(files.read(settings.linkFolder .. '/certificate.pem'))))
    key = assert(ssl.parse_pem_priv_key(assert(files.read(settings.linkFolder .. '/key.pem'))))
  end
  assert(socket:setclientcert(certificate, key))
  local session = socket:sslhandshake(nil, settings.linkName, false)
  return session ~= nil and is_member(session, group)
end

return link
