# The same pods but for the readiness probe on datadeploy, which makes them the canaries.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: shop-canary
spec:
  replicas: 1
  selector:
    matchLabels: {app: shop, track: canary}
  template:
    metadata:
      labels: {app: shop, track: canary}
      annotations:
        store.autocrane.io/location: /data
        data.autocrane.io/geoip: geoip # the DataSource geoip appears at /data/geoip
        probe.autocrane.io/app: POD_IP:8080/watchdog
    spec:
      serviceAccountName: shop
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        seccompProfile:
          type: RuntimeDefault
      initContainers:
        - name: datadeploy
          image: autocrane
          imagePullPolicy: IfNotPresent
          args: [datadeploy]
          restartPolicy: Always # a native sidecar: the app starts once the startup probe says that the data is there
          env:
            - name: Pod__Name
              valueFrom: {fieldRef: {fieldPath: metadata.name}}
            - name: Pod__Namespace
              valueFrom: {fieldRef: {fieldPath: metadata.namespace}}
            - name: DataRepo__Url
              value: http://datarepo.autocrane
            - name: LISTEN_PORT
              value: "8081"
          startupProbe:
            httpGet: {path: /started, port: 8081}
            periodSeconds: 1
            failureThreshold: 600
          readinessProbe: # unready while a watchdog is in error
            httpGet: {path: /healthz, port: 8081}
            periodSeconds: 2
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: autocrane-token, mountPath: /var/run/secrets/autocrane, readOnly: true}
          resources:
            requests: {cpu: 10m, memory: 64Mi}
            limits: {memory: 256Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
      containers:
        # Put your app here. This one fails its watchdog while the data holds a file named FAIL.
        - name: app
          image: autocrane
          imagePullPolicy: IfNotPresent
          args: [testworkload, --fail-file, /data/geoip/FAIL]
          ports:
            - {name: http, containerPort: 8080}
          readinessProbe:
            httpGet: {path: /ping, port: http}
            periodSeconds: 2
          volumeMounts:
            - {name: data, mountPath: /data, readOnly: true}
          resources:
            requests: {cpu: 10m, memory: 64Mi}
            limits: {memory: 128Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
      volumes:
        - name: data
          emptyDir: {}
        - name: autocrane-token
          projected:
            sources:
              - serviceAccountToken: {audience: autocrane-datarepo, path: token}
