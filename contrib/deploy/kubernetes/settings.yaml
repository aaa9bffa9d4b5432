# What edges and parents share. Set the origin. Nodes also need the Secret "ripplecache": see docs/containers.md.
apiVersion: v1
kind: ConfigMap
metadata:
  name: ripplecache
  labels:
    app.kubernetes.io/name: ripplecache
data:
  ripplecache.ini: |
    origin = https://media.example
    listen-admin = :9090
    peer-secret-file = peer-secret
    admin-token-file = admin-token
    ; The memory limits allow for this many.
    max-connections = 10000
    ; Together, less than the pods' terminationGracePeriodSeconds.
    drain-delay = 15s
    drain-timeout = 15s
