# Generated from src/install by `npm run generate`.
# The ClusterRoles that teams bind.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - roles.yaml
