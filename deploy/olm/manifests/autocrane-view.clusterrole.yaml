# Generated from src/install by `npm run generate`.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: autocrane-view
  labels:
    app.kubernetes.io/name: autocrane
    rbac.authorization.k8s.io/aggregate-to-view: 'true'
rules:
  - apiGroups:
      - autocrane.io
    resources:
      - datasources
    verbs:
      - get
      - list
      - watch
