# Applied once, by hand. Flux then syncs shop/ and storefront/.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - namespace.yaml
  - sync.yaml
