# Generated from src/install by `npm run generate`.
apiVersion: scheduling.k8s.io/v1
kind: PriorityClass
metadata:
  name: autocrane
  labels:
    app.kubernetes.io/name: autocrane
value: 10000
description: 'AutoCrane: new pods wait for their data while it is not running.'
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: autocrane-orchestrate
  namespace: autocrane
  labels:
    app.kubernetes.io/name: autocrane
    app.kubernetes.io/component: orchestrate
spec:
  replicas: 2
  selector:
    matchLabels:
      app.kubernetes.io/name: autocrane
      app.kubernetes.io/component: orchestrate
  strategy:
    type: RollingUpdate
    rollingUpdate:
      maxSurge: 1
      maxUnavailable: 0
  template:
    metadata:
      labels:
        app.kubernetes.io/name: autocrane
        app.kubernetes.io/component: orchestrate
    spec:
      serviceAccountName: autocrane-orchestrate
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile:
          type: RuntimeDefault
      nodeSelector:
        kubernetes.io/os: linux
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: autocrane
              app.kubernetes.io/component: orchestrate
      priorityClassName: autocrane
      containers:
        - name: orchestrate
          image: autocrane
          imagePullPolicy: IfNotPresent
          args:
            - orchestrate
          env:
            - name: AutoCrane__Namespaces
              value: '*'
          envFrom:
            - configMapRef:
                name: autocrane-settings
                optional: true
          ports:
            - name: http
              containerPort: 8080
          startupProbe:
            httpGet:
              path: /ping
              port: http
            periodSeconds: 2
            timeoutSeconds: 5
            failureThreshold: 150
          readinessProbe:
            httpGet:
              path: /ping
              port: http
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 3
          livenessProbe:
            httpGet:
              path: /healthz
              port: http
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          volumeMounts:
            - name: tmp
              mountPath: /tmp
            - name: autocrane-token
              mountPath: /var/run/secrets/autocrane
              readOnly: true
          resources:
            requests:
              cpu: 50m
              memory: 128Mi
            limits:
              memory: 512Mi
          terminationMessagePolicy: FallbackToLogsOnError
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop:
                - ALL
      volumes:
        - name: tmp
          emptyDir: {}
        - name: autocrane-token
          projected:
            sources:
              - serviceAccountToken:
                  audience: autocrane-datarepo
                  path: token
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: autocrane-orchestrate
  namespace: autocrane
  labels:
    app.kubernetes.io/name: autocrane
    app.kubernetes.io/component: orchestrate
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: autocrane
      app.kubernetes.io/component: orchestrate
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: autocrane-datarepo
  namespace: autocrane
  labels:
    app.kubernetes.io/name: autocrane
    app.kubernetes.io/component: datarepo
spec:
  replicas: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: autocrane
      app.kubernetes.io/component: datarepo
  strategy:
    type: RollingUpdate
    rollingUpdate:
      maxSurge: 1
      maxUnavailable: 0
  template:
    metadata:
      labels:
        app.kubernetes.io/name: autocrane
        app.kubernetes.io/component: datarepo
    spec:
      serviceAccountName: autocrane-datarepo
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile:
          type: RuntimeDefault
      nodeSelector:
        kubernetes.io/os: linux
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: autocrane
              app.kubernetes.io/component: datarepo
      priorityClassName: autocrane
      containers:
        - name: datarepo
          image: autocrane
          imagePullPolicy: IfNotPresent
          args:
            - datarepo
          env:
            - name: AutoCrane__Namespaces
              value: '*'
            - name: DataRepo__SourcePath
              value: /var/cache/autocrane
            - name: DataRepo__WebhookSecret
              valueFrom:
                secretKeyRef:
                  name: autocrane-webhook
                  key: secret
                  optional: true
          envFrom:
            - configMapRef:
                name: autocrane-settings
                optional: true
          ports:
            - name: http
              containerPort: 8080
          startupProbe:
            httpGet:
              path: /ping
              port: http
            periodSeconds: 2
            timeoutSeconds: 5
            failureThreshold: 150
          readinessProbe:
            httpGet:
              path: /ping
              port: http
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 3
          livenessProbe:
            httpGet:
              path: /ping
              port: http
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          volumeMounts:
            - name: tmp
              mountPath: /tmp
            - name: cache
              mountPath: /var/cache/autocrane
          resources:
            requests:
              cpu: 50m
              memory: 200M
            limits:
              memory: 1Gi
          terminationMessagePolicy: FallbackToLogsOnError
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop:
                - ALL
      volumes:
        - name: tmp
          emptyDir: {}
        - name: cache
          emptyDir: {}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: autocrane-datarepo
  namespace: autocrane
  labels:
    app.kubernetes.io/name: autocrane
    app.kubernetes.io/component: datarepo
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: autocrane
      app.kubernetes.io/component: datarepo
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
---
apiVersion: v1
kind: Service
metadata:
  name: datarepo
  namespace: autocrane
  labels:
    app.kubernetes.io/name: autocrane
    app.kubernetes.io/component: datarepo
spec:
  selector:
    app.kubernetes.io/name: autocrane
    app.kubernetes.io/component: datarepo
  ports:
    - name: http
      port: 80
      targetPort: http
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: autocrane-watchdogprober
  namespace: autocrane
  labels:
    app.kubernetes.io/name: autocrane
    app.kubernetes.io/component: watchdogprober
spec:
  replicas: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: autocrane
      app.kubernetes.io/component: watchdogprober
  strategy:
    type: RollingUpdate
    rollingUpdate:
      maxSurge: 1
      maxUnavailable: 0
  template:
    metadata:
      labels:
        app.kubernetes.io/name: autocrane
        app.kubernetes.io/component: watchdogprober
    spec:
      serviceAccountName: autocrane-watchdogprober
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile:
          type: RuntimeDefault
      nodeSelector:
        kubernetes.io/os: linux
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: autocrane
              app.kubernetes.io/component: watchdogprober
      priorityClassName: autocrane
      containers:
        - name: watchdogprober
          image: autocrane
          imagePullPolicy: IfNotPresent
          args:
            - watchdogprober
          env:
            - name: AutoCrane__Namespaces
              value: '*'
          envFrom:
            - configMapRef:
                name: autocrane-settings
                optional: true
          ports:
            - name: http
              containerPort: 8080
          startupProbe:
            httpGet:
              path: /ping
              port: http
            periodSeconds: 2
            timeoutSeconds: 5
            failureThreshold: 150
          readinessProbe:
            httpGet:
              path: /ping
              port: http
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 3
          livenessProbe:
            httpGet:
              path: /ping
              port: http
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          resources:
            requests:
              cpu: 50m
              memory: 128Mi
            limits:
              memory: 512Mi
          terminationMessagePolicy: FallbackToLogsOnError
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop:
                - ALL
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: autocrane-watchdogprober
  namespace: autocrane
  labels:
    app.kubernetes.io/name: autocrane
    app.kubernetes.io/component: watchdogprober
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: autocrane
      app.kubernetes.io/component: watchdogprober
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
