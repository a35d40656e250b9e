# Generated from src/install by `npm run generate`.
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: autocrane-watchdogprober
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
