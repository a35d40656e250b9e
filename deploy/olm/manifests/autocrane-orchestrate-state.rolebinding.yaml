# Generated from src/install by `npm run generate`.
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: autocrane-orchestrate-state
  labels:
    app.kubernetes.io/name: autocrane
    app.kubernetes.io/component: orchestrate
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: autocrane-orchestrate-state
subjects:
  - kind: ServiceAccount
    name: autocrane-orchestrate
