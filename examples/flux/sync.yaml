apiVersion: source.toolkit.fluxcd.io/v1
kind: GitRepository
metadata:
  name: gitops
  namespace: flux-system
spec:
  url: https://git.example.com/platform/gitops.git
  ref:
    branch: main
  interval: 1h # AutoCrane asks for a fetch after each of its pushes; your own commits wait for this, or for a webhook
---
apiVersion: kustomize.toolkit.fluxcd.io/v1
kind: Kustomization
metadata:
  name: shop
  namespace: flux-system
spec:
  sourceRef:
    kind: GitRepository
    name: gitops
  path: ./examples/flux/shop
  prune: true
  interval: 1h
  retryInterval: 2m
  wait: true # Ready once the pin is known good; failed as soon as it is rolled back
  timeout: 35m # above every step's deadline plus its bake
---
apiVersion: kustomize.toolkit.fluxcd.io/v1
kind: Kustomization
metadata:
  name: storefront
  namespace: flux-system
spec:
  dependsOn:
    - name: shop # applied only when shop's data has rolled out
  sourceRef:
    kind: GitRepository
    name: gitops
  path: ./examples/flux/storefront
  prune: true
  interval: 1h
  retryInterval: 2m
