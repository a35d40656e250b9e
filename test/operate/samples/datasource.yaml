# The GeoIP database, refreshed by the café team.
apiVersion: autocrane.io/v1alpha1
kind: DataSource
metadata:
  name: geoip
  namespace: shop
spec:
  git:
    url: https://git.example.com/data/geoip.git
    path: dist
    secretRef: { name: geoip-git }
  version: '3f9c2ab'
  follow:
    branch: main
    interval: 30s
  bump:
    mode: Commit
    url: https://git.example.com/platform/gitops.git
    file: apps/shop/geoip.yaml
    revert: true
  rollout:
    steps:
      - pods: 2
        bake: 10m
      - pods: 100%
        approval: true
    maxUnhealthy: 5%
