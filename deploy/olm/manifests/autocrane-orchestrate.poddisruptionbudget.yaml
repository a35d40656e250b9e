# Generated from src/install by `npm run generate`.
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: autocrane-orchestrate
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
