-- Finds the best copy for a request: in the worker's memory, on the node's disk, or in the store.
local use = ...
local conditions, fields = use 'conditions', use 'fields'
local marks, memo, peers, releases = use 'marks', use 'memo', use 'peers', use 'releases'
local requests, storage, store, variants = use 'requests', use 'storage', use 'store', use 'variants'

local copies = {}

-- How long a worker serves a fresh copy from memory before it reads the disk again. Marks still apply meanwhile. For a
-- URL with variants, the entry under the bare key holds only their `vary`.
local MEMO_SECONDS = 1
local remembered = memo(32 * 2 ^ 20)

-- Recently read keys. A copy enters memory only on its second read, so that rare pages do not push popular ones out.
local lately = memo(2 ^ 18)

---@type fun(request: Request, copy: Copy): Standing
local function standing_of(request, copy)
  if copy.is_tombstone then marks.add(marks.new({ marks.withdrawn(copy.key) }, copy.received)) end
  local generation = marks.generation()
  if copy.generation ~= generation then
    copy.generation, copy.withdrawn, copy.changed = generation, marks.of(copy)
  end
  return requests.decide('standing', request, copy, {
    now = ngx.now(), withdrawn = copy.withdrawn, changed = copy.changed,
    is_of_former_release = releases.is_former(request.site, copy.release),
  })
end

---@type fun(request: Request, copy: Copy?, standing: Standing?)
local function hold(request, copy, standing)
  request.held = standing ~= 'withdrawn' and copy or nil
  request.has_seen_copy = request.has_seen_copy or request.held ~= nil
  local asked = request.fields
  local is_refused = request.held and (asked['if-match'] or asked['if-unmodified-since'])
    and conditions.refusal(asked, fields.of(copy.lines), ngx.parse_http_time) == 412
  local fits = request.held and requests.decide('fits', request, copy, is_refused) == 'yes'
  request.copy, request.standing = fits and copy or nil, fits and standing or nil
end

---@param request Request
---@return string name The key, with the request's variant if the URL is known to vary.
function copies.name_of(request)
  return request.vary and request.key .. '\n' .. variants.name(request.vary, request.fields) or request.key
end

---@type fun(request: Request): Copy?
local function recall(request)
  local known = remembered:get(request.key)
  if not (known and known.is_index) then return known end
  request.vary = known.vary
  return remembered:get(copies.name_of(request))
end

---@type fun(request: Request, copy: Copy, vary: string[]?)
local function remember(request, copy, vary)
  local name = vary and copies.name_of(request) or request.key
  if not lately:get(name) then return lately:set(name, true, 150) end
  copy.remembered_until = ngx.now() + MEMO_SECONDS
  if vary then remembered:set(request.key, { is_index = true, vary = vary }, 500) end
  remembered:set(name, copy, 2000 + (copy.body_id and 0 or 2.5 * copy.length))
end

---Sets the request's `held`, `copy` and `standing`.
---@param request Request
function copies.find(request)
  -- After two copies have turned out to lack their bodies, stop looking on the disk, or the request would loop.
  if (request.losses or 0) > 1 then return hold(request, nil) end
  -- `unsaved` is a copy that the disk refused, and that exists only in this request.
  local copy = request.unsaved or recall(request)
  if copy and (request.unsaved or ngx.now() < copy.remembered_until) then
    local standing = standing_of(request, copy)
    if standing == 'fresh' or request.unsaved then return hold(request, copy, standing) end
  end
  local vary
  copy, vary = storage.get(request.key, request.fields)
  request.vary = vary or request.vary
  local standing = copy and standing_of(request, copy)
  if standing == 'fresh' then remember(request, copy, vary) end
  hold(request, copy, standing)
end

---@type fun(request: Request, copy: Copy): (is_saved: boolean)
function copies.save(request, copy)
  remembered:delete(request.key)
  copy.replaces = request.held and request.held.variant
  local is_saved = storage.put(copy)
  request.unsaved = not is_saved and copy or nil
  return is_saved
end

---For a copy whose body has been evicted.
---@param request Request
function copies.forget(request)
  remembered:delete(request.key)
  remembered:delete(copies.name_of(request))
  storage.delete(request.copy)
  request.losses, request.unsaved, request.store_version, request.store = (request.losses or 0) + 1, nil, nil, nil
  hold(request, nil)
end

---Takes the store's copy if that is newer, and otherwise sets the request's `store`.
---@param request Request
---@param max_bytes number The largest body that is worth the wait.
---@return boolean is_too_large
function copies.ask_store(request, max_bytes)
  local copy = store.ask(request)
  requests.note(request, 'store: ' .. (copy and 'it has a copy' or request.store))
  if not copy then return false end
  local standing = standing_of(request, copy)
  if standing == 'withdrawn' or (request.held and request.held.requested >= copy.requested) then return false end
  request.has_seen_copy = true
  if copy.length > max_bytes and not storage.has_body(copy) then
    request.store_version = nil
    return true
  end
  if copy.body_id and not store.fetch_body(request, copy) then return false end
  copies.save(request, copy)
  request.tier = 'store'
  return false
end

---Withdraws every copy of the request's URL, on every node.
---@param request Request
function copies.bury(request)
  storage.delete_url(request.key)
  store.delete(request.key)
  peers.spread { marks.withdrawn(request.key) }
end

return copies
