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
---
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
---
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
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: autocrane-edit
  labels:
    app.kubernetes.io/name: autocrane
    rbac.authorization.k8s.io/aggregate-to-edit: 'true'
    rbac.authorization.k8s.io/aggregate-to-admin: 'true'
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
      - update
      - patch
      - delete
  - apiGroups:
      - autocrane.io
    resources:
      - admission
    verbs:
      - confined
      - exempt
