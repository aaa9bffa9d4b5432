# The parents, which cache on disk. The Service is headless: its name resolves to every ready parent, and each edge
# spreads objects over them itself.
apiVersion: v1
kind: Service
metadata:
  name: ripplecache-parent
  labels:
    app.kubernetes.io/name: ripplecache
spec:
  clusterIP: None
  selector:
    app.kubernetes.io/name: ripplecache
    app.kubernetes.io/component: parent
  ports:
    - name: http
      port: 8080
      targetPort: http
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: ripplecache-parent
  labels:
    app.kubernetes.io/name: ripplecache
spec:
  serviceName: ripplecache-parent
  replicas: 2
  podManagementPolicy: Parallel
  # Time for the edges to find a new parent before the next one stops.
  minReadySeconds: 60
  selector:
    matchLabels:
      app.kubernetes.io/name: ripplecache
      app.kubernetes.io/component: parent
  template:
    metadata:
      labels:
        app.kubernetes.io/name: ripplecache
        app.kubernetes.io/component: parent
    spec:
      terminationGracePeriodSeconds: 40
      automountServiceAccountToken: false
      # Variables named after these Services would share the options' prefix.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        # Or each start would visit every cached file.
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: ripplecache
              app.kubernetes.io/component: parent
      containers:
        - name: ripplecache
          image: registry.example/ripplecache:0.2.0
          env:
            - name: RIPPLECACHE_CONFIG
              value: /etc/ripplecache/ripplecache.ini
            # With no CPU limit, the default is every core of the machine.
            - name: RIPPLECACHE_WORKERS
              value: "2"
            - name: RIPPLECACHE_CACHE_SIZE
              value: 2G
            - name: RIPPLECACHE_CACHE_DIR
              value: /var/cache/ripplecache/store
            - name: RIPPLECACHE_DISK_SIZE
              value: 180G
          ports:
            - name: http
              containerPort: 8080
            - name: admin
              containerPort: 9090
          readinessProbe:
            httpGet:
              path: /_ripple/health
              port: http
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 2
          # Slower than a drain, during which health fails on purpose.
          livenessProbe:
            httpGet:
              path: /_ripple/health
              port: http
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          # In MiB: 3174 as for an edge, and 338 for the index of a disk full of 256 KiB objects. The rest is for
          # socket buffers and the page cache.
          resources:
            requests:
              cpu: "2"
              memory: 6Gi
            limits:
              memory: 6Gi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: settings
              mountPath: /etc/ripplecache
              readOnly: true
            - name: cache
              mountPath: /var/cache/ripplecache
      volumes:
        - name: settings
          projected:
            defaultMode: 0440
            sources:
              - configMap:
                  name: ripplecache
              - secret:
                  name: ripplecache
                  items:
                    - key: peer-secret
                      path: peer-secret
                    - key: admin-token
                      path: admin-token
  volumeClaimTemplates:
    - metadata:
        name: cache
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests:
            storage: 200Gi
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: ripplecache-parent
  labels:
    app.kubernetes.io/name: ripplecache
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: ripplecache
      app.kubernetes.io/component: parent
