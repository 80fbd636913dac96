-- Finds the links in a page, a style sheet, a script or a sitemap, in time that grows with its length. It does no I/O.
local use = ...
local fields = use 'fields'

local links = {}

---@class Links
---@field assets string[] What a browser loads along with it.
---@field pages string[] What a search engine would follow.
---@field base string?

local ENTITIES = { amp = '&', lt = '<', gt = '>', quot = '"', apos = "'" }

---@type fun(text: string): string
local function unescaped(text)
  return (text:gsub('&(#?%w+);', function(name)
    local code = tonumber(name:match '^#(%d+)$' or '') or tonumber(name:match '^#[xX](%x+)$' or '', 16)
    if not code or code > 0x10FFFF then return ENTITIES[name] end
    if code < 0x80 then return string.char(code) end
    local bytes, room = '', 0x40
    repeat
      bytes, code, room = string.char(0x80 + code % 0x40) .. bytes, math.floor(code / 0x40), room / 2
    until code < room
    return string.char(0x100 - 2 * room + code) .. bytes
  end))
end

---@type fun(css: string, found: string[])
local function in_css(css, found)
  local pattern = [[(?:url\(\s*+|@import\s*+(?=["']))(?|"([^"\n]*+)"|'([^'\n]*+)'|([^()"'\s]++))]]
  for match in ngx.re.gmatch(css, pattern, 'joi') do found[#found + 1] = match[1] end
end

---@type fun(code: string, found: string[])
local function in_script(code, found)
  local pattern = [[\b(?:from|import)\s*+\(?\s*+["'`](\.{0,2}/[^"'`$\s]{1,2000}\.(?:m?js|css))["'`]] .. ']'
  for match in ngx.re.gmatch(code, pattern, 'jo') do found[#found + 1] = match[1] end
end

---A URL may have commas in it, but no spaces.
---@type fun(srcset: string, found: string[])
local function in_srcset(srcset, found)
  local at = 1
  while true do
    local url, after = srcset:match('([^%s,]%S*)()', at)
    if not url then return end
    found[#found + 1] = url:match '.*[^,]'
    at = url:sub(-1) == ',' and after or srcset:find(',', after, true) or #srcset + 1
  end
end

---@param html string
---@param at integer Just after the tag's name.
---@return table<string, string> attributes
---@return integer after
local function attributes_at(html, at)
  local attributes = {}
  while true do
    local name, after = html:match('^[%s/]*([^%s/>][^%s/>=]*)%s*()', at)
    if not name then return attributes, (html:find('>', at, true) or #html) + 1 end
    local value, from = '', html:match('^=%s*()', after)
    if from then
      local quote = html:match('^["\']', from)
      value, after = html:match(quote and '^.([^' .. quote .. ']*).?()' or '^([^%s>]*)()', from)
    end
    attributes[name:lower()], at = attributes[name:lower()] or unescaped(value), after
  end
end

local ASSETS = {
  script = { 'src' }, img = { 'src' }, source = { 'src' }, video = { 'src', 'poster' }, audio = { 'src' },
  track = { 'src' }, use = { 'href', 'xlink:href' }, image = { 'href', 'xlink:href' }, embed = { 'src' },
  object = { 'data' }, ['astro-island'] = { 'component-url', 'renderer-url', 'before-hydration-url' },
}
local LOADED = fields.set 'stylesheet icon apple-touch-icon preload modulepreload manifest'
local FOLLOWED = fields.set 'alternate next prev'

-- The content of these elements is not HTML, so tags inside them are ignored.
local RAW_TEXT = { script = in_script, style = in_css, textarea = false, title = false }

---@type fun(directives: string?): boolean
function links.is_nofollow(directives)
  local names = fields.names(directives)
  return names.nofollow or names.none or false
end

---@type fun(name: string, attributes: table<string, string>, found: Links)
local function in_tag(name, attributes, found)
  local assets, pages, relations = found.assets, found.pages, fields.names(attributes.rel)
  for _, attribute in ipairs(ASSETS[name] or {}) do assets[#assets + 1] = attributes[attribute] end
  in_srcset(attributes.srcset or attributes.imagesrcset or '', assets)
  if attributes.style then in_css(attributes.style, assets) end
  local is_loaded, is_followed = false, name == 'a' or name == 'area'
  for relation in pairs(name == 'link' and relations or {}) do
    is_loaded, is_followed = is_loaded or LOADED[relation], is_followed or FOLLOWED[relation]
  end
  if is_loaded then
    assets[#assets + 1] = attributes.href
  elseif is_followed and not relations.nofollow then
    pages[#pages + 1] = attributes.href
  elseif name == 'iframe' then
    pages[#pages + 1] = attributes.src
  elseif name == 'base' then
    found.base = found.base or attributes.href
  end
end

---@type fun(html: string, found: Links)
local function in_html(html, found)
  local lower, at, is_nofollow = html:lower(), 1, false
  while at do
    local name, after = lower:match('<([%a!][^%s/>]*)()', at)
    if not name then break end
    if name:find '^!%-%-' then
      at = lower:find('-->', after - #name + 1, true)
    else
      local attributes
      attributes, at = attributes_at(html, after)
      in_tag(name, attributes, found)
      local is_for_robots = name == 'meta' and (attributes.name or ''):lower() == 'robots'
      is_nofollow = is_nofollow or (is_for_robots and links.is_nofollow(attributes.content))
      if RAW_TEXT[name] ~= nil then
        local ending = lower:find('</' .. name, at, true)
        if RAW_TEXT[name] then RAW_TEXT[name](html:sub(at, ending and ending - 1), found.assets) end
        at = ending
      end
    end
  end
  if is_nofollow then found.pages = {} end
end

---@param content_type string?
---@return 'html'|'css'|'javascript'|nil kind Nothing for what has no links.
function links.kind_of(content_type)
  local kind = (content_type or ''):lower():match '^%a+/(%a+)'
  return (kind == 'html' or kind == 'css' or kind == 'javascript') and kind or nil
end

---@type fun(kind: 'html'|'css'|'javascript', text: string): Links
function links.find(kind, text)
  local found = { assets = {}, pages = {} }
  if kind == 'html' then in_html(text, found) else (kind == 'css' and in_css or in_script)(text, found.assets) end
  return found
end

-- How much unparsed text is carried over to the next piece. No usable sitemap entry is longer.
local MAX_ENTRY_BYTES = 8192

-- An entry's first `loc`, with or without a prefix. Those of its images and videos come later.
local ENTRY = [[<(?:[\w.-]{1,40}:)?(url|sitemap)[\s>][^<]*+(?:<(?!/?(?:[\w.-]{1,40}:)?\1[\s>])[^<]*+)*?]]
  .. [[<(?:(?!image:|video:)[\w.-]{1,40}:)?loc\s*+>\s*+(?:<!\[CDATA\[([^<]*?)\]\]>|([^<]*+)</)]]

---Returns a streaming reader for a sitemap, a sitemap index or a list of URLs. Call it with each piece, then with nil.
---@type fun(found: fun(link: string, is_sitemap: boolean)): fun(piece: string?)
function links.sitemap_reader(found)
  local rest, is_xml = '', nil
  return function(piece)
    local text, at = rest .. (piece or '\n'), { pos = 1 }
    local first = text:match '[!-~]'
    if is_xml == nil and first then is_xml = first == '<' end
    while true do
      local match = ngx.re.match(text, is_xml and ENTRY or [[(https?://\S{1,4096}+)\s]], 'jos', at)
      if not match then break end
      found(is_xml and (match[2] or unescaped(match[3])) or match[1], match[1] == 'sitemap')
    end
    rest = text:sub(math.max(at.pos, #text - MAX_ENTRY_BYTES))
  end
end

return links
