-- Asks for /0/ to /N-1/ in turn. The requests are built once, so that wrk spends its time on sending them.
local requests, count, last = {}, 0, 0

function init(args)
  count = tonumber(args[1])
  for page = 0, count - 1 do
    requests[page] = wrk.format(nil, "/" .. page .. "/")
  end
end

function request()
  last = (last + 1) % count
  return requests[last]
end

function done(summary)
  local errors = summary.errors
  io.write(string.format('{"requests":%d,"microseconds":%d,"errors":%d}\n', summary.requests, summary.duration,
    errors.connect + errors.read + errors.write + errors.status + errors.timeout))
end
