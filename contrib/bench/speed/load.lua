-- What wrk asks for. The arguments are NAME=VALUE; wrk.js describes them.
local settings = {}
local head
local issued, answered = 0, 0

local function get(path) return "GET " .. path .. head end
local function segment(title, position, rung)
  return get("/title-" .. title .. "/" .. (rung or 0) .. "/" .. position .. ".m4s")
end
local function object(index) return segment(index % settings.titles, math.floor(index / settings.titles)) end

-- Asks for each path once, and ends wrk when all have arrived. wrk discards the first request, and
-- connections with nothing left to do ask for an empty body.
local function once(count, requestOf)
  response = function(status, _, body)
    if status ~= 200 then
      print("status " .. status)
      os.exit(1)
    end
    if #body > 0 then answered = answered + 1 end
    if answered == count then
      print('{"complete":true}')
      os.exit(0)
    end
  end
  return function()
    issued = issued + 1
    if issued == 1 or issued > count + 1 then return get("/empty") end
    return requestOf(issued - 2)
  end
end

local patterns = {}

function patterns.manifests()
  return once(settings.titles, function(title) return get("/title-" .. title .. "/manifest.mpd") end)
end

function patterns.fill() return once(settings.titles * settings.segments, object) end

function patterns.uniform()
  return function() return object(math.random(settings.titles * settings.segments) - 1) end
end

-- No position is asked for twice, or follows another closely enough to have been prefetched.
function patterns.unique()
  return function()
    issued = issued + 1
    local step = settings.turn * settings.stepsPerTurn + math.floor(issued / settings.titles)
    return segment(issued % settings.titles, step * settings.stride)
  end
end

local function drawRung()
  local drawn, rung = math.random(), -1
  for share in settings.shares:gmatch("[^,]+") do
    drawn, rung = drawn - share, rung + 1
    if drawn < 0 then break end
  end
  return rung
end

function patterns.zipf()
  local sums, total = {}, 0
  for rank = 1, settings.titles do
    total = total + rank ^ -0.8
    sums[rank] = total
  end
  return function()
    local drawn, low, high = math.random() * total, 1, settings.titles
    while low < high do
      local middle = math.floor((low + high) / 2)
      if sums[middle] < drawn then low = middle + 1 else high = middle end
    end
    return segment(low - 1, math.random(settings.segments) - 1, drawRung())
  end
end

function init(arguments)
  for _, argument in ipairs(arguments) do
    local name, value = argument:match("^(%w+)=(.*)$")
    settings[name] = tonumber(value) or value
  end
  math.randomseed(settings.seed * 1000 + settings.turn)
  local range = settings.range and "Range: bytes=" .. settings.range .. "\r\n" or ""
  head = " HTTP/1.1\r\nHost: " .. wrk.host .. ":" .. wrk.port .. "\r\n" .. range .. "\r\n"
  request = patterns[settings.pattern]()
end

function done(summary, latency)
  local errors = summary.errors
  print(string.format('{"requests":%.0f,"bytes":%.0f,"microseconds":%.0f,"p99":%.0f,"longest":%.0f,"errors":%.0f}',
    summary.requests, summary.bytes, summary.duration, latency:percentile(99), latency.max,
    errors.connect + errors.read + errors.write + errors.status + errors.timeout))
end
