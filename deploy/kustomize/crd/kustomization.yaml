# Generated from src/install by `npm run generate`.
# The DataSource CRD.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - datasources.yaml
