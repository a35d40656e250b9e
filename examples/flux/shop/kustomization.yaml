apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: shop
resources:
  - geoip.yaml
  - deployment.yaml
  - canary.yaml
  - service.yaml
  - pdb.yaml
  - rbac.yaml
images:
  - name: autocrane
    newName: autocrane # your build of the image
