# Generated from src/install by `npm run generate`.
# Narrows what tokens may patch.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - policies.yaml
