# Applied once, by hand. Argo CD then syncs shop/.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - namespace.yaml
  - application.yaml
