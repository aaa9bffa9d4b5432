# The edges, which cache in memory and answer viewers. The Service leaves out the admin port.
apiVersion: v1
kind: Service
metadata:
  name: ripplecache-edge
  labels:
    app.kubernetes.io/name: ripplecache
spec:
  type: LoadBalancer
  # Edges see the viewer's address, and a viewer stays with one, as prefetch and bitrate advice need.
  externalTrafficPolicy: Local
  sessionAffinity: ClientIP
  selector:
    app.kubernetes.io/name: ripplecache
    app.kubernetes.io/component: edge
  ports:
    - name: http
      port: 80
      targetPort: http
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: ripplecache-edge
  labels:
    app.kubernetes.io/name: ripplecache
spec:
  replicas: 3
  # A new edge is empty, so they are replaced one at a time.
  minReadySeconds: 30
  strategy:
    rollingUpdate:
      maxSurge: 1
      maxUnavailable: 0
  selector:
    matchLabels:
      app.kubernetes.io/name: ripplecache
      app.kubernetes.io/component: edge
  template:
    metadata:
      labels:
        app.kubernetes.io/name: ripplecache
        app.kubernetes.io/component: edge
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
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: ripplecache
              app.kubernetes.io/component: edge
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
            - name: RIPPLECACHE_PARENT
              value: http://ripplecache-parent:8080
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
          # In MiB: 1.1 x 2048 + 64 for the cache, 32 for manifests, 512 for bodies in flight and 313 for
          # connections make 3174. The rest is for socket buffers.
          resources:
            requests:
              cpu: "2"
              memory: 4Gi
            limits:
              memory: 4Gi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: settings
              mountPath: /etc/ripplecache
              readOnly: true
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
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: ripplecache-edge
  labels:
    app.kubernetes.io/name: ripplecache
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: ripplecache
      app.kubernetes.io/component: edge
