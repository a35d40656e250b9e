# Generated from src/install by `npm run generate`.
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: autocrane-orchestrate-state
  labels:
    app.kubernetes.io/name: autocrane
    app.kubernetes.io/component: orchestrate
rules:
  - apiGroups:
      - coordination.k8s.io
    resources:
      - leases
    verbs:
      - create
  - apiGroups:
      - coordination.k8s.io
    resources:
      - leases
    resourceNames:
      - autocrane-orchestrate
    verbs:
      - get
      - update
  - apiGroups:
      - ''
    resources:
      - configmaps
    verbs:
      - create
  - apiGroups:
      - ''
    resources:
      - configmaps
    resourceNames:
      - autocrane-evictions
    verbs:
      - get
      - patch
