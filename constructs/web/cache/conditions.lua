-- What a request's conditions and range make of a stored response: RFC 9110, 13.2.2 and 14.2. It does no I/O.
local use = ...
local fields = use 'fields'

local conditions = {}

conditions.NAMES = { 'if-match', 'if-none-match', 'if-modified-since', 'if-unmodified-since', 'if-range', 'range' }
conditions.IS_NAME = fields.set(table.concat(conditions.NAMES, ' '))

---@type fun(asked: Fields): boolean
function conditions.any(asked)
  for _, name in ipairs(conditions.NAMES) do
    if asked[name] then return true end
  end
  return false
end

---@type fun(list: string, etag: string?, is_strong: boolean): boolean
local function lists(list, etag, is_strong)
  if list == '*' then return true end
  if not etag or (is_strong and etag:find '^W/') then return false end
  for weakness, tag in list:gmatch '(W?/?)("[^"]*")' do
    if tag == etag:gsub('^W/', '') and not (is_strong and weakness ~= '') then return true end
  end
  return list == etag
end

---@type fun(asked: Fields, stored: Fields, time_of: (fun(date: string): number?)): 304|412|nil
function conditions.refusal(asked, stored, time_of)
  local function is_modified(since)
    local modified, limit = time_of(stored['last-modified'] or stored.date or ''), time_of(asked[since] or '')
    if modified and limit then return modified > limit end
  end
  if asked['if-match'] then
    if not lists(asked['if-match'], stored.etag, true) then return 412 end
  elseif stored['last-modified'] and is_modified 'if-unmodified-since' then
    return 412
  end
  if asked['if-none-match'] then return lists(asked['if-none-match'], stored.etag, false) and 304 or nil end
  return is_modified 'if-modified-since' == false and 304 or nil
end

---Returns the first and last byte to send, nil to send the whole body, or false if the range lies outside it.
---@type fun(asked: Fields, stored: Fields, length: integer): (first: integer|false|nil, last: integer?)
function conditions.range(asked, stored, length)
  local ranges = fields.members((asked.range or ''):lower():match '^bytes=(.*)')
  local from, to = (ranges[1] or ''):match '^(%d*)%-(%d*)$'
  local first, last = tonumber(from or ''), tonumber(to or '')
  if #ranges ~= 1 or not (first or last) or (first and last and last < first) then return nil end

  local validator = asked['if-range']
  if validator and validator ~= stored['last-modified'] and (validator ~= stored.etag or validator:find '^W/') then
    return nil
  end

  if not first then
    if last > 0 and length == 0 then return nil end
    first, last = math.max(0, length - last), length - 1
  end
  if first >= length then return false end
  return first, math.min(last or length, length - 1)
end

return conditions
