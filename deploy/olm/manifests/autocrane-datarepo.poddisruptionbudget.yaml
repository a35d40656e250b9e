# Generated from src/install by `npm run generate`.
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: autocrane-datarepo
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
