-- Reads a robots.txt by RFC 9309. It does no I/O.
local robots = {}

robots.AGENT = 'astro-cluster'

---@class Robots
---@field rules { pattern: string, allows: boolean }[]
---@field sitemaps string[]

---One spelling for each path: escapes in capitals, and none for what needs none.
---@type fun(text: string): string
local function normalized(text)
  text = text:gsub('%%(%x%x)', function(hex)
    local symbol = string.char(tonumber(hex, 16))
    return symbol:find '[%w._~-]' and symbol or '%' .. hex:upper()
  end)
  return (text:gsub('[ \128-\255]', function(byte) return ('%%%02X'):format(byte:byte()) end))
end

---@type fun(text: string): Robots
function robots.parse(text)
  local groups, sitemaps, agents, has_rules = {}, {}, {}, false
  for line in text:gsub('^\239\187\191', ''):gmatch '[^\r\n]+' do
    local name, value = line:match '^%s*([%a-]+)%s*:%s*([^#]*)'
    name, value = name and name:lower(), value and value:match '^.*%S' or ''
    if name == 'user-agent' then
      if has_rules then agents, has_rules = {}, false end
      local agent = value:lower():match '^[%a*_-]*'
      if agent == '*' or agent == robots.AGENT then agents[agent], groups[agent] = true, groups[agent] or {} end
    elseif name == 'allow' or name == 'disallow' then
      has_rules = true
      for agent in pairs(value ~= '' and agents or {}) do
        table.insert(groups[agent], { pattern = normalized(value), allows = name == 'allow' })
      end
    elseif name == 'sitemap' then
      sitemaps[#sitemaps + 1] = value
    end
  end
  return { rules = groups[robots.AGENT] or groups['*'] or {}, sitemaps = sitemaps }
end

---Matches each piece between stars at its earliest place. That needs no backtracking, so no pattern can be slow.
---@type fun(pattern: string, uri: string): boolean
local function fits(pattern, uri)
  local is_anchored, at = pattern:sub(-1) == '$', 1
  pattern = is_anchored and pattern:sub(1, -2) or pattern
  for from, piece, star in pattern:gmatch '()([^*]*)(%*?)' do
    if star == '' and is_anchored then
      local start = #uri - #piece + 1
      return start >= at and (from > 1 or start == 1) and uri:sub(start) == piece
    end
    local first, last = uri:find(piece, at, true)
    if not first or (from == 1 and first > 1) then return false end
    if star == '' then return true end
    at = last + 1
  end
end

---The longest matching rule decides. In a tie, Allow wins.
---@type fun(parsed: Robots, uri: string): boolean
function robots.allows(parsed, uri)
  local longest, is_allowed = 0, true
  uri = normalized(uri)
  for _, rule in ipairs(parsed.rules) do
    local length = #rule.pattern
    if (length > longest or (length == longest and rule.allows)) and fits(rule.pattern, uri) then
      longest, is_allowed = length, rule.allows
    end
  end
  return is_allowed
end

return robots
