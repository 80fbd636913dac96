-- Asks for /probe/0 to /probe/N-1 in turn.
local count, last = 0, 0

function init(args)
  count = tonumber(args[1])
end

function request()
  last = (last + 1) % count
  return wrk.format(nil, "/probe/" .. last)
end
