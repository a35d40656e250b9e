# Generated from src/install by `npm run generate`.
# Serves data over HTTPS, with tls.crt, tls.key and ca.crt of the Secret autocrane-datarepo-tls.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
patches:
  - target:
      kind: Deployment
      name: autocrane-datarepo
    patch: |
      apiVersion: apps/v1
      kind: Deployment
      metadata:
        name: autocrane-datarepo
      spec:
        template:
          spec:
            containers:
              - name: datarepo
                volumeMounts:
                  - name: tls
                    mountPath: /etc/autocrane/tls
                    readOnly: true
                env:
                  - name: DataRepo__TlsCert
                    value: /etc/autocrane/tls/tls.crt
                  - name: DataRepo__TlsKey
                    value: /etc/autocrane/tls/tls.key
                startupProbe:
                  httpGet:
                    scheme: HTTPS
                readinessProbe:
                  httpGet:
                    scheme: HTTPS
                livenessProbe:
                  httpGet:
                    scheme: HTTPS
            volumes:
              - name: tls
                secret:
                  secretName: autocrane-datarepo-tls
                  items:
                    - key: tls.crt
                      path: tls.crt
                    - key: tls.key
                      path: tls.key
  - target:
      kind: Deployment
      name: autocrane-orchestrate
    patch: |
      apiVersion: apps/v1
      kind: Deployment
      metadata:
        name: autocrane-orchestrate
      spec:
        template:
          spec:
            containers:
              - name: orchestrate
                volumeMounts:
                  - name: tls
                    mountPath: /etc/autocrane/tls
                    readOnly: true
                env:
                  - name: DataRepo__Url
                    value: https://datarepo
                  - name: DataRepo__CA
                    value: /etc/autocrane/tls/ca.crt
            volumes:
              - name: tls
                secret:
                  secretName: autocrane-datarepo-tls
                  items:
                    - key: ca.crt
                      path: ca.crt
  - target:
      kind: Service
      name: datarepo
    patch: |
      apiVersion: v1
      kind: Service
      metadata:
        name: datarepo
      spec:
        ports:
          - port: 80
            $patch: delete
          - name: https
            port: 443
            targetPort: http
