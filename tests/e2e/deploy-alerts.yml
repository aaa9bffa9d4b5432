# For "promtool test rules". In each case the node "bad" must alert and "good" must not.
rule_files:
  - ../../contrib/deploy/alerts.yml

tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="ripplecache", instance="bad"}', values: 0x20}
      - {series: 'up{job="ripplecache", instance="good"}', values: 1x20}
    alert_rule_test:
      - eval_time: 15m
        alertname: RipplecacheNodeDown
        exp_alerts:
          - exp_labels: {job: ripplecache, instance: bad, severity: critical}
            exp_annotations: {summary: bad cannot be scraped}
  - interval: 1m
    input_series:
      - {series: 'ripplecache_requests_errors_total{job="ripplecache", instance="bad"}', values: 0+20x20}
      - {series: 'ripplecache_requests_errors_total{job="ripplecache", instance="good"}', values: 0+5x20}
      - {series: 'ripplecache_requests_total{job="ripplecache", instance="bad"}', values: 0+1000x20}
      - {series: 'ripplecache_requests_total{job="ripplecache", instance="good"}', values: 0+1000x20}
    alert_rule_test:
      - eval_time: 15m
        alertname: RipplecacheUpstreamErrors
        exp_alerts:
          - exp_labels: {job: ripplecache, instance: bad, severity: critical}
            exp_annotations: {summary: bad answers over 1% of requests with 502 or 504}
  - interval: 1m
    input_series:
      - {series: 'ripplecache_site_origin_up{job="ripplecache", instance="bad", site="live", role="primary", url="http://a"}', values: 0x20}
      - {series: 'ripplecache_site_origin_up{job="ripplecache", instance="bad", site="live", role="backup", url="http://b"}', values: 1x20}
      - {series: 'ripplecache_site_upstream_failures_total{job="ripplecache", instance="bad", site="live"}', values: 0+6x20}
      # It failed once, and has not been asked since.
      - {series: 'ripplecache_site_origin_up{job="ripplecache", instance="bad", site="idle", role="primary", url="http://c"}', values: 0x20}
      - {series: 'ripplecache_site_upstream_failures_total{job="ripplecache", instance="bad", site="idle"}', values: 1x20}
      - {series: 'ripplecache_site_origin_up{job="ripplecache", instance="good", site="live", role="primary", url="http://a"}', values: 1x20}
      - {series: 'ripplecache_site_upstream_failures_total{job="ripplecache", instance="good", site="live"}', values: 0+6x20}
    alert_rule_test:
      - eval_time: 15m
        alertname: RipplecacheOriginDown
        exp_alerts:
          - exp_labels: {job: ripplecache, instance: bad, severity: critical, site: live, role: primary, url: 'http://a'}
            exp_annotations: {summary: bad gets no answer from the primary origin of site live}
  - interval: 1m
    input_series:
      - {series: 'ripplecache_requests_refused_total{job="ripplecache", instance="bad"}', values: 0+60x20}
      - {series: 'ripplecache_requests_refused_total{job="ripplecache", instance="good"}', values: 0+40x20}
      - {series: 'ripplecache_requests_total{job="ripplecache", instance="bad"}', values: 0+1000x20}
      - {series: 'ripplecache_requests_total{job="ripplecache", instance="good"}', values: 0+1000x20}
    alert_rule_test:
      - eval_time: 15m
        alertname: RipplecacheRefusing
        exp_alerts:
          - exp_labels: {job: ripplecache, instance: bad, severity: warning}
            exp_annotations: {summary: bad refuses over 5% of requests}
  - interval: 1m
    input_series:
      - {series: 'ripplecache_peers_state{job="ripplecache", instance="bad", relation="parent", state="down"}', values: 1x20}
      - {series: 'ripplecache_peers_state{job="ripplecache", instance="good", relation="parent", state="up"}', values: 1x20}
      - {series: 'ripplecache_peers_state{job="ripplecache", instance="good", relation="child", state="down"}', values: 1x20}
    alert_rule_test:
      - eval_time: 15m
        alertname: RipplecacheParentUnusable
        exp_alerts:
          - exp_labels: {job: ripplecache, instance: bad, severity: warning, relation: parent, state: down}
            exp_annotations: {summary: bad cannot use a parent}
  - interval: 1m
    input_series:
      - {series: 'ripplecache_disk_state{job="ripplecache", instance="bad", state="failing"}', values: 1x20}
      - {series: 'ripplecache_disk_state{job="ripplecache", instance="good", state="ready"}', values: 1x20}
    alert_rule_test:
      - eval_time: 15m
        alertname: RipplecacheDiskFailing
        exp_alerts:
          - exp_labels: {job: ripplecache, instance: bad, severity: warning, state: failing}
            exp_annotations: {summary: bad cannot write to its disk}
  - interval: 1m
    input_series:
      - {series: 'ripplecache_catalog_parse_errors_total{job="ripplecache", instance="bad"}', values: 0+1x20}
      - {series: 'ripplecache_catalog_parse_errors_total{job="ripplecache", instance="good"}', values: 3x20}
    alert_rule_test:
      - eval_time: 15m
        alertname: RipplecacheManifestsUnreadable
        exp_alerts:
          - exp_labels: {job: ripplecache, instance: bad, severity: warning}
            exp_annotations: {summary: bad keeps getting manifests that it cannot read}
  - interval: 1m
    input_series:
      - {series: 'ripplecache_qoe_starvations_total{job="ripplecache", instance="bad"}', values: 0+30x20}
      - {series: 'ripplecache_qoe_starvations_total{job="ripplecache", instance="good"}', values: 0+10x20}
      - {series: 'ripplecache_qoe_segments_total{job="ripplecache", instance="bad"}', values: 0+1000x20}
      - {series: 'ripplecache_qoe_segments_total{job="ripplecache", instance="good"}', values: 0+1000x20}
    alert_rule_test:
      - eval_time: 15m
        alertname: RipplecacheViewersStalling
        exp_alerts:
          - exp_labels: {job: ripplecache, instance: bad, severity: warning}
            exp_annotations: {summary: bad has players that stall on over 2% of segments}
