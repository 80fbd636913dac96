-- A CA may ask any node for an ACME challenge, but only the node that is ordering has it. So the others ask that node.
local use = ...
local http, settings, shared = use 'http', use 'settings', use 'shared'

local challenges = {}

local TIMEOUT_SECONDS = 3

---Answers for a challenge that this node lacks.
function challenges.relay()
  local uri, proof = ngx.var.uri:match '^/%.well%-known/acme%-challenge/[%w_-]+$', nil
  shared.side_by_side(uri and settings.acmeNodes or {}, function(address)
    local reply = http.ask(address, {
      method = 'GET', uri = uri, lines = { 'Host', settings.linkName }, timeout = TIMEOUT_SECONDS,
    })
    local text = reply and reply:read_all()
    if text and reply.status == 200 then proof = text end
  end)
  http.answer(proof and 200 or 404, proof, 'text/plain')
end

return challenges
