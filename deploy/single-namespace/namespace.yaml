# Generated from src/install by `npm run generate`.
apiVersion: v1
kind: Namespace
metadata:
  name: autocrane
  labels:
    pod-security.kubernetes.io/warn: restricted
