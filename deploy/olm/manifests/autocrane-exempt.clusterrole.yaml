# Generated from src/install by `npm run generate`.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: autocrane-exempt
  labels:
    app.kubernetes.io/name: autocrane
rules:
  - apiGroups:
      - autocrane.io
    resources:
      - admission
    verbs:
      - exempt
