-- Loads the cache's program into a worker, at its first request. init_by_lua and lua_package_path would be simpler, but
-- an nginx has only one of each, and we may share it with other sites and with clusters of other releases.
local cjson = require 'cjson'

-- lfs and zlib set globals when they load. Lift nginx's guard on globals meanwhile, or it would log a warning.
local guard = getmetatable(_G)
setmetatable(_G, nil)
local has_libraries, fault = pcall(function() return require 'lfs', require 'zlib' end)
setmetatable(_G, guard)
assert(has_libraries, fault)

---@type fun(path: string): string?
local function read(path)
  local file = io.open(path, 'rb')
  if not file then return nil end
  local text = file:read '*a'
  file:close()
  return text
end

---@param name string What package.loaded will know the program by.
---@param folder string Has `settings.json`, `sites/` and `lua/`.
---@return table entry_points
return function(name, folder)
  ---@type Settings
  local settings = cjson.decode(read(folder .. '/settings.json'))
  -- A deploy tries new settings in a second nginx. trial.json keeps that one away from the live cache and the peers.
  for key, value in pairs(cjson.decode(read(folder .. '/trial.json') or '{}')) do settings[key] = value end
  for site in pairs(settings.sites) do
    local text = read(folder .. '/sites/' .. site .. '.json')
    settings.sites[site] = cjson.decode(text)
    settings.sites[site].digest = ngx.md5(text):sub(1, 8)
  end

  local sources, in_order = {}, {}
  for at, module in ipairs(settings.modules) do
    sources[module] = assert(read(folder .. '/lua/' .. module .. '.lua'))
    in_order[at] = sources[module]
  end
  settings.digest = ngx.md5(table.concat(in_order)):sub(1, 8)

  local modules = { settings = settings }
  local function use(module)
    modules[module] = modules[module] or assert(loadstring(sources[module], '@' .. module .. '.lua'))(use)
    return modules[module]
  end
  local program = use(settings.main)
  program.start()
  package.loaded[name] = program
  return program
end
