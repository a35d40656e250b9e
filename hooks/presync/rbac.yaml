# On a first sync PreSync runs before the app's own resources exist, so these are hooks too, one wave before the Job.
# Keep their delete policy. HookSucceeded could remove them before the Job runs. With the default, BeforeHookCreation, a
# retry starts by only deleting; Argo CD then keeps the results of the failed attempt, and fails again without a run.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: autocrane-presync
  annotations:
    argocd.argoproj.io/hook: PreSync
    argocd.argoproj.io/sync-wave: "-1"
    argocd.argoproj.io/hook-delete-policy: HookFailed
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: autocrane-presync
  annotations:
    argocd.argoproj.io/hook: PreSync
    argocd.argoproj.io/sync-wave: "-1"
    argocd.argoproj.io/hook-delete-policy: HookFailed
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
    argocd.argoproj.io/hook-delete-policy: HookFailed
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: autocrane-presync
subjects:
  - kind: ServiceAccount
    name: autocrane-presync
