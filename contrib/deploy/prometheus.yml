# Scrapes each ripplecache node, not the load balancer. Paths start from this file's folder.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: ripplecache
    metrics_path: /_ripple/metrics
    authorization:
      credentials_file: ripplecache-admin-token
    static_configs:
      # For a node with listen-admin, name that port.
      - targets: ['192.0.2.1:8080', '192.0.2.2:8080']
