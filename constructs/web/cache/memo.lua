-- A bounded cache in one worker's memory, with two generations. When the young one has used half the bytes, it becomes
-- the old one, and whatever was not read from the previous old one is dropped.

---@class Memo
---@field private half number
---@field private bytes number
---@field private young table
---@field private old table
local Memo = {}
Memo.__index = Memo

---@param key string
---@return any
function Memo:get(key)
  local item = self.young[key]
  if item == nil and self.old[key] ~= nil then
    item = self.old[key]
    self:set(key, item.value, item.bytes)
  end
  return item and item.value
end

---@param key string
---@param value any
---@param bytes number
function Memo:set(key, value, bytes)
  self.bytes = self.bytes + bytes + #key
  if self.bytes > self.half then self.old, self.young, self.bytes = self.young, {}, bytes + #key end
  self.young[key] = { value = value, bytes = bytes }
end

---@param key string
function Memo:delete(key)
  self.young[key], self.old[key] = nil, nil
end

---@type fun(bytes: number): Memo
return function(bytes)
  return setmetatable({ half = bytes / 2, bytes = 0, young = {}, old = {} }, Memo)
end
