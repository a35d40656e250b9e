# Generated from src/install by `npm run generate`.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: autocrane-workload
  labels:
    app.kubernetes.io/name: autocrane
rules:
  - apiGroups:
      - ''
    resources:
      - pods
    verbs:
      - get
      - list
      - watch
      - patch
  - apiGroups:
      - autocrane.io
    resources:
      - admission
    verbs:
      - confined
