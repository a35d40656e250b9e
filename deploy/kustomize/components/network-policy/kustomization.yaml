# Generated from src/install by `npm run generate`.
# Limits the components' traffic. Label Prometheus's namespace autocrane.io/metrics=true.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - resources.yaml
