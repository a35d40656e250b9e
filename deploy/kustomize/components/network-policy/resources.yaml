# Generated from src/install by `npm run generate`.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: autocrane-orchestrate
  namespace: autocrane
  labels:
    app.kubernetes.io/name: autocrane
    app.kubernetes.io/component: orchestrate
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: autocrane
      app.kubernetes.io/component: orchestrate
  policyTypes:
    - Ingress
    - Egress
  ingress:
    - from:
        - namespaceSelector:
            matchLabels:
              autocrane.io/metrics: 'true'
      ports:
        - protocol: TCP
          port: 8080
  egress:
    - ports:
        - protocol: UDP
          port: 53
        - protocol: TCP
          port: 53
        - protocol: TCP
          port: 22
        - protocol: TCP
          port: 443
        - protocol: TCP
          port: 6443
    - to:
        - podSelector:
            matchLabels:
              app.kubernetes.io/name: autocrane
              app.kubernetes.io/component: datarepo
      ports:
        - protocol: TCP
          port: 8080
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: autocrane-datarepo
  namespace: autocrane
  labels:
    app.kubernetes.io/name: autocrane
    app.kubernetes.io/component: datarepo
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: autocrane
      app.kubernetes.io/component: datarepo
  policyTypes:
    - Ingress
    - Egress
  ingress:
    - from:
        - namespaceSelector: {}
      ports:
        - protocol: TCP
          port: 8080
  egress:
    - ports:
        - protocol: UDP
          port: 53
        - protocol: TCP
          port: 53
        - protocol: TCP
          port: 22
        - protocol: TCP
          port: 443
        - protocol: TCP
          port: 6443
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: autocrane-watchdogprober
  namespace: autocrane
  labels:
    app.kubernetes.io/name: autocrane
    app.kubernetes.io/component: watchdogprober
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: autocrane
      app.kubernetes.io/component: watchdogprober
  policyTypes:
    - Ingress
  ingress:
    - from:
        - namespaceSelector:
            matchLabels:
              autocrane.io/metrics: 'true'
      ports:
        - protocol: TCP
          port: 8080
