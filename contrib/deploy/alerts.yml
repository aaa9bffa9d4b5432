# The thresholds are starting points: set them by your own traffic.
groups:
  - name: ripplecache
    rules:
      - alert: RipplecacheNodeDown
        expr: up{job="ripplecache"} == 0
        for: 2m
        labels: {severity: critical}
        annotations: {summary: '{{ $labels.instance }} cannot be scraped'}
      - alert: RipplecacheUpstreamErrors
        expr: rate(ripplecache_requests_errors_total[5m]) / rate(ripplecache_requests_total[5m]) > 0.01
        for: 5m
        labels: {severity: critical}
        annotations: {summary: '{{ $labels.instance }} answers over 1% of requests with 502 or 504'}
      - alert: RipplecacheOriginDown
        # An origin keeps its state until it is asked again, so this also wants the site's fetches to be failing.
        expr: >-
          ripplecache_site_origin_up == 0
          and on (job, instance, site) rate(ripplecache_site_upstream_failures_total[5m]) > 0
        for: 5m
        labels: {severity: critical}
        annotations: {summary: '{{ $labels.instance }} gets no answer from the {{ $labels.role }} origin of site {{ $labels.site }}'}
      - alert: RipplecacheRefusing
        expr: rate(ripplecache_requests_refused_total[5m]) / rate(ripplecache_requests_total[5m]) > 0.05
        for: 5m
        labels: {severity: warning}
        annotations: {summary: '{{ $labels.instance }} refuses over 5% of requests'}
      - alert: RipplecacheParentUnusable
        expr: ripplecache_peers_state{relation="parent", state!="up"} == 1
        for: 5m
        labels: {severity: warning}
        annotations: {summary: '{{ $labels.instance }} cannot use a parent'}
      - alert: RipplecacheDiskFailing
        expr: ripplecache_disk_state{state="failing"} == 1
        for: 5m
        labels: {severity: warning}
        annotations: {summary: '{{ $labels.instance }} cannot write to its disk'}
      - alert: RipplecacheManifestsUnreadable
        expr: rate(ripplecache_catalog_parse_errors_total[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations: {summary: '{{ $labels.instance }} keeps getting manifests that it cannot read'}
      - alert: RipplecacheViewersStalling
        expr: rate(ripplecache_qoe_starvations_total[5m]) / rate(ripplecache_qoe_segments_total[5m]) > 0.02
        for: 10m
        labels: {severity: warning}
        annotations: {summary: '{{ $labels.instance }} has players that stall on over 2% of segments'}
