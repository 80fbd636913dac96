-- What tells the copies of one URL apart. A `vary` is a sorted list of request headers, and of cookies as
-- `cookie:NAME`. It does no I/O.
local use = ...
local fields = use 'fields'

local variants = {}

---@param ... string[]|false|nil
---@return string[] vary
function variants.union(...)
  local names, seen = {}, {}
  for at = 1, select('#', ...) do
    for _, name in ipairs(select(at, ...) or {}) do
      if not seen[name] then names[#names + 1], seen[name] = name, true end
    end
  end
  table.sort(names)
  return names
end

---@type fun(one: string[]?, other: string[]?): boolean
function variants.are_same(one, other)
  return table.concat(one or {}, ' ') == table.concat(other or {}, ' ')
end

---@type fun(name: string, asked: Fields): string?
local function value_of(name, asked)
  if name:sub(1, 7) ~= 'cookie:' then return asked[name] end
  local value
  for cookie, pair in fields.cookies(asked.cookie) do
    if cookie == name:sub(8) then value = value and value .. '; ' .. pair or pair end
  end
  return value
end

---@type fun(vary: string[]?, asked: Fields): Fields
function variants.fields(vary, asked)
  local given, cookies = {}, {}
  for _, name in ipairs(vary or {}) do
    if name:sub(1, 7) == 'cookie:' then cookies[#cookies + 1] = value_of(name, asked) else given[name] = asked[name] end
  end
  given.cookie = given.cookie or cookies[1] and table.concat(cookies, '; ')
  return given
end

---Names a variant by a digest, since a value may be a secret. The name starts with `plain` if the request has no
---values.
---@type fun(vary: string[], asked: Fields): string
function variants.name(vary, asked)
  local text, prefix = '', 'plain '
  for _, name in ipairs(vary) do
    local value = value_of(name, asked)
    if value then text, prefix = text .. name .. '=' .. value .. '\n', '' else text = text .. name .. '\n' end
  end
  return prefix .. ngx.md5(text)
end

return variants
