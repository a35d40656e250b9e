# Generated from src/install by `npm run generate`.
# An install that serves only the namespace that it runs in.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../kustomize/crd
  - ../kustomize/policy
  - ../kustomize/roles
  - namespace.yaml
  - rbac.yaml
  - workloads.yaml
