# The storefront.
apiVersion: v1
kind: Service
metadata:
  name: shop
spec:
  selector: { app: shop }
  ports:
    - port: 80 # behind the ingress
      targetPort: http
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: shop
  namespace: shop
spec:
  replicas: 3
  selector:
    matchLabels: &labels
      app: shop
  template:
    metadata:
      labels: *labels
      annotations:
        data.autocrane.io/geoip: geoip
        store.autocrane.io/location: /data
        probe.autocrane.io/app: POD_IP:http/healthz
    spec:
      serviceAccountName: shop

      containers:
        # The only one, so far.
        - name: app
          image: 'registry.example.com/shop:1.4' # bumped by CI
          ports:
            - { name: http, containerPort: 8080 }
          securityContext:
            runAsNonRoot: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
            seccompProfile: { type: RuntimeDefault }
          volumeMounts:
            - name: autocrane-data
              mountPath: /data
              readOnly: true
      initContainers:
        - name: datadeploy
          image: autocrane
          imagePullPolicy: IfNotPresent
          args:
            - datadeploy
          env:
            - name: DataRepo__Url
              value: http://datarepo.autocrane
            - name: LISTEN_PORT
              value: "18470"
            - name: Pod__Name
              valueFrom:
                fieldRef:
                  fieldPath: metadata.name
            - name: Pod__Namespace
              valueFrom:
                fieldRef:
                  fieldPath: metadata.namespace
            - name: DataDeploy__Location
              value: /data
          restartPolicy: Always
          ports:
            - name: autocrane
              containerPort: 18470
          startupProbe:
            httpGet:
              path: /started
              port: 18470
            periodSeconds: 1
            timeoutSeconds: 5
            failureThreshold: 1800
          resources:
            requests:
              cpu: 10m
              memory: 64Mi
            limits:
              memory: 256Mi
          securityContext:
            runAsNonRoot: true
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop:
                - ALL
            seccompProfile:
              type: RuntimeDefault
          readinessProbe:
            httpGet:
              path: /healthz
              port: 18470
            periodSeconds: 2
            timeoutSeconds: 5
          volumeMounts:
            - name: autocrane-data
              mountPath: /data
            - name: autocrane-token
              mountPath: /var/run/secrets/autocrane
              readOnly: true
      volumes:
        - name: autocrane-data
          emptyDir: {}
        - name: autocrane-token
          projected:
            sources:
              - serviceAccountToken:
                  audience: autocrane-datarepo
                  expirationSeconds: 3600
                  path: token

# vim: set ft=yaml:
