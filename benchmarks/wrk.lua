-- Adds a new (sigma0, epsilon) to every request, and prints the totals as JSON.
-- Arguments: the lowest and the highest epsilon.

init = function(arguments)
  low, high = tonumber(arguments[1]), tonumber(arguments[2])
  math.randomseed(os.time())
end

request = function()
  local point = string.format(
    "&sigma0=%.9f&epsilon=%.9f", 2 * math.random(), low + (high - low) * math.random())
  return wrk.format(nil, wrk.path .. point)
end

done = function(summary, latency)
  local errors = summary.errors
  io.write(string.format(
    '{"rate": %f, "bytes": %f, "p99": %f, "failures": %d}\n',
    summary.requests / summary.duration * 1e6,
    summary.bytes / summary.requests,
    latency:percentile(99) / 1e6,
    errors.connect + errors.read + errors.write + errors.status + errors.timeout))
end
