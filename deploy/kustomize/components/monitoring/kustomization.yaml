# Generated from src/install by `npm run generate`.
# Scraping and alerts. It needs the CRDs of the Prometheus Operator.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - resources.yaml
