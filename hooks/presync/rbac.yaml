# On a first sync PreSync runs before the app's own resources exist, so these are hooks too, one wave before the Job.
# They must outlive their own wave: do not give them the HookSucceeded delete policy.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: autocrane-presync
  annotations:
    argocd.argoproj.io/hook: PreSync
    argocd.argoproj.io/sync-wave: "-1"
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: autocrane-presync
  annotations:
    argocd.argoproj.io/hook: PreSync
    argocd.argoproj.io/sync-wave: "-1"
rules:
  - apiGroups: [autocrane.io]
    resources: [datasources]
    verbs: [list, watch]
  # For --canary.
  - apiGroups: [""]
    resources: [pods]
    verbs: [list, watch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: autocrane-presync
  annotations:
    argocd.argoproj.io/hook: PreSync
    argocd.argoproj.io/sync-wave: "-1"
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: autocrane-presync
subjects:
  - kind: ServiceAccount
    name: autocrane-presync
