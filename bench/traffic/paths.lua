-- Asks for PREFIX0/ to PREFIX<N-1>/ in turn, or with N = 0 for a new path each time. Requests that repeat are built
-- once, so that wrk spends its time on sending them.
local requests, prefix, count, last = {}, "", 0, 0

local function build(number)
  return wrk.format(nil, prefix .. number .. "/")
end

function init(args)
  prefix, count = args[1], tonumber(args[2])
  for number = 0, count - 1 do
    -- A prime stride, so that neighbours in time are none in the cache.
    requests[number] = build(number * 7919 % count)
  end
end

function request()
  last = last + 1
  return count == 0 and build(last) or requests[last % count]
end

function done(summary)
  local errors = summary.errors
  io.write(string.format('{"requests":%d,"microseconds":%d,"errors":%d}\n', summary.requests, summary.duration,
    errors.connect + errors.read + errors.write + errors.status + errors.timeout))
end
