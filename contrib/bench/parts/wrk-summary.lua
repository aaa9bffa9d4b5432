-- Prints wrk's totals as JSON. It has no hook that runs for each request, so wrk is not slowed.
function done(summary)
  local errors = summary.errors
  io.write(string.format('{"requests":%.0f,"bytes":%.0f,"microseconds":%.0f,"errors":%.0f}\n',
    summary.requests, summary.bytes, summary.duration,
    errors.connect + errors.read + errors.write + errors.status + errors.timeout))
end
