apiVersion: v1
kind: ServiceAccount
metadata:
  name: autocrane-postsync
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: autocrane-postsync
rules:
  - apiGroups: [autocrane.io]
    resources: [datasources]
    verbs: [list, watch]
  # The hook reads its own Job to learn which Application it belongs to.
  - apiGroups: [batch]
    resources: [jobs]
    verbs: [get]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: autocrane-postsync
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: autocrane-postsync
subjects:
  - kind: ServiceAccount
    name: autocrane-postsync
