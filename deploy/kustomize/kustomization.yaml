# Generated from src/install by `npm run generate`.
# The cluster-wide install.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - crd
  - policy
  - roles
  - namespace.yaml
  - rbac.yaml
  - workloads.yaml
