apiVersion: autocrane.io/v1alpha1
kind: DataSource
metadata:
  name: geoip
spec:
  git:
    url: https://git.example.com/data/geoip.git
  version: "v1.0.0" # the pin: a tag or commit of the data repository. AutoCrane rewrites this value.
  follow:
    branch: main
    interval: 30s
  bump:
    mode: Commit
    url: https://git.example.com/platform/gitops.git
    branch: main
    file: examples/flux/shop/geoip.yaml
    secretRef:
      name: gitops-push
  rollout:
    steps:
      - {pods: 25%, bake: 10m}
      - {pods: 100%, bake: 2m}
    deadline: 10m
