# Generated from src/install by `npm run generate`.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: autocrane-orchestrate
  namespace: autocrane
  labels:
    app.kubernetes.io/name: autocrane
    app.kubernetes.io/component: orchestrate
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: autocrane-orchestrate
  namespace: autocrane
  labels:
    app.kubernetes.io/name: autocrane
    app.kubernetes.io/component: orchestrate
rules:
  - apiGroups:
      - autocrane.io
    resources:
      - datasources
    verbs:
      - get
      - list
      - watch
      - create
      - patch
  - apiGroups:
      - autocrane.io
    resources:
      - datasources/status
    verbs:
      - update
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
      - component
  - apiGroups:
      - ''
    resources:
      - secrets
    verbs:
      - get
  - apiGroups:
      - ''
    resources:
      - events
    verbs:
      - create
  - apiGroups:
      - ''
    resources:
      - pods/eviction
    verbs:
      - create
  - apiGroups:
      - policy
    resources:
      - poddisruptionbudgets
    verbs:
      - list
  - apiGroups:
      - apps
    resources:
      - replicasets
      - statefulsets
      - daemonsets
    verbs:
      - get
  - apiGroups:
      - argoproj.io
    resources:
      - applications
    verbs:
      - list
      - watch
      - patch
  - apiGroups:
      - source.toolkit.fluxcd.io
    resources:
      - gitrepositories
    verbs:
      - list
      - watch
      - patch
  - apiGroups:
      - kustomize.toolkit.fluxcd.io
    resources:
      - kustomizations
    verbs:
      - list
      - watch
  - apiGroups:
      - helm.toolkit.fluxcd.io
    resources:
      - helmreleases
    verbs:
      - list
      - watch
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: autocrane-orchestrate
  namespace: autocrane
  labels:
    app.kubernetes.io/name: autocrane
    app.kubernetes.io/component: orchestrate
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: autocrane-orchestrate
subjects:
  - kind: ServiceAccount
    name: autocrane-orchestrate
    namespace: autocrane
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: autocrane-orchestrate-state
  namespace: autocrane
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
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: autocrane-orchestrate-state
  namespace: autocrane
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
    namespace: autocrane
---
apiVersion: v1
kind: ServiceAccount
metadata:
  name: autocrane-datarepo
  namespace: autocrane
  labels:
    app.kubernetes.io/name: autocrane
    app.kubernetes.io/component: datarepo
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: autocrane-datarepo
  namespace: autocrane
  labels:
    app.kubernetes.io/name: autocrane
    app.kubernetes.io/component: datarepo
rules:
  - apiGroups:
      - autocrane.io
    resources:
      - datasources
    verbs:
      - list
      - watch
  - apiGroups:
      - ''
    resources:
      - secrets
    verbs:
      - get
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: autocrane-datarepo
  namespace: autocrane
  labels:
    app.kubernetes.io/name: autocrane
    app.kubernetes.io/component: datarepo
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: autocrane-datarepo
subjects:
  - kind: ServiceAccount
    name: autocrane-datarepo
    namespace: autocrane
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: autocrane-datarepo-reviews
  labels:
    app.kubernetes.io/name: autocrane
    app.kubernetes.io/component: datarepo
rules:
  - apiGroups:
      - authentication.k8s.io
    resources:
      - tokenreviews
    verbs:
      - create
  - apiGroups:
      - authorization.k8s.io
    resources:
      - subjectaccessreviews
    verbs:
      - create
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: autocrane-datarepo-reviews:autocrane
  labels:
    app.kubernetes.io/name: autocrane
    app.kubernetes.io/component: datarepo
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: autocrane-datarepo-reviews
subjects:
  - kind: ServiceAccount
    name: autocrane-datarepo
    namespace: autocrane
---
apiVersion: v1
kind: ServiceAccount
metadata:
  name: autocrane-watchdogprober
  namespace: autocrane
  labels:
    app.kubernetes.io/name: autocrane
    app.kubernetes.io/component: watchdogprober
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: autocrane-watchdogprober
  namespace: autocrane
  labels:
    app.kubernetes.io/name: autocrane
    app.kubernetes.io/component: watchdogprober
rules:
  - apiGroups:
      - autocrane.io
    resources:
      - datasources
    verbs:
      - list
      - watch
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
      - component
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: autocrane-watchdogprober
  namespace: autocrane
  labels:
    app.kubernetes.io/name: autocrane
    app.kubernetes.io/component: watchdogprober
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: autocrane-watchdogprober
subjects:
  - kind: ServiceAccount
    name: autocrane-watchdogprober
    namespace: autocrane
