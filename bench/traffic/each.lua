-- Asks once for each of COUNT paths, from PREFIX<FIRST>/ on, and ends.
local prefix, first, count, method
local asked, answered = -1, 0

function init(args)
  prefix, first, count, method = args[1], tonumber(args[2]), tonumber(args[3]), args[4]
end

-- wrk calls this once before it starts.
function request()
  asked = asked + 1
  return wrk.format(method, prefix .. (first + (asked - 1) % count) .. "/", nil, method == "POST" and "" or nil)
end

-- Some more than COUNT, since the last few are still on their way.
function response(status)
  answered = answered + 1
  if status ~= 200 then os.exit(1) end
  if answered > count + 1000 then os.exit(0) end
end
