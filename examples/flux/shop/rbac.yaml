# The sidecar watches its own pod, and reports there which version it holds.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: shop
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: shop-autocrane
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: autocrane-workload
subjects:
  - kind: ServiceAccount
    name: shop
