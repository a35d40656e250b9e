# Generated from src/install by `npm run generate`.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: autocrane-datarepo-cache
  namespace: autocrane
  labels:
    app.kubernetes.io/name: autocrane
    app.kubernetes.io/component: datarepo
spec:
  accessModes:
    - ReadWriteOnce
  resources:
    requests:
      storage: 20Gi
