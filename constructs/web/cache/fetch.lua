-- Fetches a page from the origin, for a visitor or in the background, and keeps what the policy allows.
local use = ...
local backend, copies, deliver, health = use 'backend', use 'copies', use 'deliver', use 'health'
local locks, policy, releases, requests = use 'locks', use 'policy', use 'releases', use 'requests'
local shared, storage, store, variants = use 'shared', use 'storage', use 'store', use 'variants'

local fetch = {}
local decide, notes = requests.decide, shared.notes

-- How long a page is remembered as uncacheable (hit-for-pass). Until then, requests for it do not wait for each other.
local UNCACHEABLE_SECONDS = 600
local RETRY_SECONDS, RECRAWL_SECONDS = 1, 5

-- A page that turns out to be personal only at its end looks cacheable at its start, and would be fetched again in the
-- background after every visit. This spaces those fetches out.
local LATE_RETRY_SECONDS = 60

-- How long the head waits for the body's first piece, so that a small response goes out in one write.
local FIRST_PIECE_SECONDS = 0.005

-- How long others wait for a fetch whose own visitor reads slowly. The first BUFFERED_BYTES never block.
local SLOW_VISITOR_SECONDS, BUFFERED_BYTES = 1.5, 65536

---@type fun(request: Request): string
function fetch.lock_name(request)
  if request.named_for ~= (request.vary or request.key) then
    request.named_for, request.lock_name = request.vary or request.key, ngx.md5(copies.name_of(request))
  end
  return request.lock_name
end

---The name of the hit-for-pass note. Visitors with credentials have their own, since a page may be private only for
---them.
---@type fun(request: Request, credentials: string?): string
local function note_name(request, credentials)
  return 'pass ' .. (credentials or '') .. (request.vary and ngx.md5(request.key) or fetch.lock_name(request))
end

---@type fun(request: Request): boolean
function fetch.is_uncacheable(request) return notes:get(note_name(request, request.credentials)) ~= nil end

-- Asking the store doubles the cost of an uncacheable URL. So after this many in quick succession, a worker stops
-- asking until it meets a page that it can keep. That costs the origin at most one extra render in STREAK_LENGTH.
local STREAK_LENGTH, STREAK_PAUSE_SECONDS = 64, 0.25

---@type table<Site, { length: integer, last: number }>
local streaks = {}

---@type fun(site: Site): integer
local function streak_of(site)
  local streak = streaks[site]
  return streak and ngx.now() - streak.last < STREAK_PAUSE_SECONDS and streak.length or 0
end

---@type fun(request: Request): boolean
function fetch.is_site_uncacheable(request) return streak_of(request.site) >= STREAK_LENGTH end

---Releases the lock and the lease, which wakes the requests that wait for this one on any node.
---@type fun(request: Request, outcome: Outcome?)
function fetch.release(request, outcome)
  if request.receiver then request.receiver:discard() end
  locks.release(request.lock, outcome)
  if request.lease then store.release(request.lease) end
  request.lock, request.lease, request.receiver = nil, nil, nil
end

---@type fun(request: Request, copy: Copy)
local function keep(request, copy)
  request.is_saved = copies.save(request, copy)
  request.is_kept = request.is_saved and copy.kind ~= 'spare'
  notes:delete(note_name(request))
  streaks[request.site] = nil
  store.share(copy, request.lease)
  request.lease = nil
  fetch.release(request, not request.is_kept and 'unshared' or nil)
  -- Also fetch the file without its query, because in an outage only that copy may stand in for other queries. Not for
  -- /_image, whose query says which image it is.
  local bare = copy.kind == 'file' and copy.status == 200 and request.key:match '^(.-)%?'
  if bare and not (request.release or request.is_probe or bare:find '/_image/?$') then
    fetch.in_background(requests.clean(request, nil, bare))
  end
end

---The headers to send with the background fetch. They include those that the page read for other visitors, since it may
---read them for this one too once its head has left.
---@type fun(request: Request, verdict: Verdict): string[]
local function vary_to_fill(request, verdict)
  local further = {}
  for _, name in ipairs(verdict.reads and verdict.kind ~= 'file' and request.vary or {}) do
    further[#further + 1] = not policy.is_credential(request, name) and name or nil
  end
  return variants.union(verdict.vary or request.copy.vary, further)
end

---Carries out the policy's sequel to an answer that is not stored.
---@type fun(request: Request, sequel: string, verdict: Verdict)
local function follow_up(request, sequel, verdict)
  if sequel == 'fill' then
    -- The background request takes over the lock and the lease, so the waiting requests now wait for it.
    local job = requests.clean(request, vary_to_fill(request, verdict))
    job.lock, job.lease, job.has_seen_copy = request.lock, request.lease, request.has_seen_copy
    job.store, job.store_time = request.lease and 'leased', request.store_time
    request.lock, request.lease = nil, nil
    return fetch.in_background(job)
  end
  if sequel == 'recrawl' then
    fetch.release(request, 'unshared')
    local is_due = notes:add('recrawled ' .. fetch.lock_name(request), true, RECRAWL_SECONDS)
    local job = is_due and requests.to_renew(request.held)
    return job and fetch.in_background(job)
  end
  if sequel == 'bury' then copies.bury(request) end
  if sequel == 'remember' and request.lock then
    streaks[request.site] = { length = streak_of(request.site) + 1, last = ngx.now() }
  end
  if sequel ~= 'nothing' then notes:set(note_name(request, request.credentials), true, UNCACHEABLE_SECONDS) end
  fetch.release(request, 'unshared')
end

---@type fun(request: Request, question: 'clean'|'as sent', fetched: Fetched): (Verdict, Sequel)
local function judge(request, question, fetched)
  request.verdict = decide('verdict', request, fetched)
  if request.verdict.lifetime then requests.learn_parameters(request, request.verdict.parameters) end
  return request.verdict, decide('afterwards', request, question, request.verdict, fetched.status)
end

---Stores a complete body. If the page read more while it streamed, the policy judges it again first.
---@type fun(request: Request, fetched: Fetched, copy: Copy, receiver: Receiver)
local function finish(request, fetched, copy, receiver)
  local known = fetched.reads
  backend.add_reads(fetched, fetched.reply.reads)
  if not variants.are_same(known, fetched.reads) then
    local verdict, sequel = judge(request, 'clean', fetched)
    if sequel ~= 'store' then
      receiver:discard()
      if verdict.kind == 'never' then notes:set('tried ' .. fetch.lock_name(request), true, LATE_RETRY_SECONDS) end
      return follow_up(request, sequel, verdict)
    end
    backend.classify(copy, fetched, verdict)
  end
  if receiver:finish() then keep(request, copy) end
end

---Passes the body on as it comes: to the visitor if there is one, and to the disk if it is to be kept.
---@type fun(request: Request, fetched: Fetched, copy: Copy?)
local function pump(request, fetched, copy)
  local reply = fetched.reply
  local has_visitor, receiver = not request.address, copy and storage.receive(copy, reply.length)
  local timeout, blocked = has_visitor and FIRST_PIECE_SECONDS or nil, 0
  request.receiver = receiver
  while true do
    if receiver and receiver.has_failed then
      receiver = nil
      fetch.release(request, 'unshared')
    end
    if not has_visitor and not receiver then return reply:close() end
    local piece, fault = reply:read(timeout)
    if not piece and not reply.is_over and not (timeout and fault == 'timeout') then break end
    timeout = nil
    if receiver and piece then receiver:add(piece) end
    if receiver and reply.is_over then
      request.receiver = nil
      finish(request, fetched, copy, receiver)
      receiver = nil
    end
    if has_visitor and piece and not ngx.print(piece) then break end
    if reply.is_over then return end
    local lock, before = receiver and receiver.length > BUFFERED_BYTES and request.lock or nil, ngx.now()
    locks.keep_for(lock, math.max(0.001, SLOW_VISITOR_SECONDS - blocked))
    if has_visitor and not ngx.flush(true) then break end
    blocked = blocked + ngx.now() - before
    locks.keep_for(lock)
  end
  request.is_cut = not reply.is_over
  reply:close()
end

---Asks the origin. Where the answer confirms the copy, that is renewed, and the answer has no body left to read.
---@type fun(request: Request, question: 'clean'|'as sent', timeout: number): (Fetched?, fault: string?)
function fetch.ask(request, question, timeout)
  -- A copy of format 1 may be compressed, and have an ETag that the origin never sent.
  local copy = question == 'clean' and request.copy and not request.copy.format_1_path and request.copy or nil
  if copy and copy.body_id and not storage.has_body(copy) then copy = nil end
  local fetched, fault = backend.fetch(request, question == 'clean', timeout, copy)
  -- A 304 does not report what the page reads, and a new release may read other things. So fetch the page whole.
  if fetched and fetched.status == 304 and copy and copy.kind ~= 'file' and copy.release ~= fetched.release then
    copy, fetched, fault = nil, backend.fetch(request, true, timeout)
  end
  if not fetched then return nil, fault end
  releases.notice(request.site, fetched.release)
  if fetched.status == 304 and copy then
    backend.confirm(fetched, copy)
    fetched.confirms = copy
  end
  return fetched
end

---Judges an answer, sends it to the visitor if there is one, and keeps it or does what else follows.
---@param request Request
---@param question 'clean'|'as sent'
---@param fetched Fetched
---@return boolean is_answered False if the confirmed copy has been evicted meanwhile.
function fetch.conclude(request, question, fetched)
  local verdict, sequel = judge(request, question, fetched)
  local former = fetched.confirms
  if not former then
    if sequel ~= 'store' then follow_up(request, sequel, verdict) end
    if not request.address then deliver.origins_head(request, fetched, verdict) end
    pump(request, fetched, sequel == 'store' and backend.copy_of(request, fetched, verdict) or nil)
    return true
  end

  local copy = backend.copy_of(request, fetched, verdict.lifetime and verdict or { rule = verdict.rule, vary = {} })
  copy.length, copy.body_id = former.length, former.body_id
  copy.text = not former.body_id and storage.body(former).text or nil
  if sequel == 'store' then keep(request, copy) end
  local is_answered = request.address ~= nil or deliver.copy(request, copy, 'REVALIDATED')
  if sequel ~= 'store' then follow_up(request, sequel, verdict) end
  return is_answered
end

---Makes the node's copy fresh, for a request that has no visitor and holds the lock.
---@param job Request
---@return 'settled'|'unsettled'|'no answer'
function fetch.renew(job)
  copies.find(job)
  while job.standing ~= 'fresh' and not job.store and store.is_there() do
    copies.ask_store(job, math.huge)
    copies.find(job)
  end
  if job.standing == 'fresh' then return 'settled' end
  if job.store == 'busy' then return 'unsettled' end
  local fetched = health.of(job.site) ~= 'away' and fetch.ask(job, 'clean', job.site.patience)
  if not fetched then
    fetch.release(job, 'failed')
    return 'no answer'
  end
  fetch.conclude(job, 'clean', fetched)
  return fetched.status < 500 and not job.is_cut and 'settled' or 'unsettled'
end

---@param job Request
local function run(job)
  local is_done, fault = pcall(fetch.renew, job)
  local has_copy = job.is_kept or job.standing == 'fresh'
  if not has_copy then notes:add('tried ' .. fetch.lock_name(job), true, RETRY_SECONDS) end
  fetch.release(job)
  if not is_done then error(fault, 0) end
end

---Starts a background fetch, unless one is running for this copy or has just ended without a copy.
---@param job Request
function fetch.in_background(job)
  local name = fetch.lock_name(job)
  if notes:get('tried ' .. name) then return fetch.release(job, 'unshared') end
  job.lock = job.lock or locks.take(name)
  if not (job.lock and shared.later(run, job)) then fetch.release(job, 'unshared') end
end

return fetch
