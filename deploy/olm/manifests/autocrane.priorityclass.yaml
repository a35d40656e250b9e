# Generated from src/install by `npm run generate`.
apiVersion: scheduling.k8s.io/v1
kind: PriorityClass
metadata:
  name: autocrane
  labels:
    app.kubernetes.io/name: autocrane
value: 10000
description: 'AutoCrane: new pods wait for their data while it is not running.'
