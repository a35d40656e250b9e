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
components:
  - ../../../hooks/presync
  - ../../../hooks/postsync
patches:
  - path: presync.yaml
# Tells PreSync which pin this sync applies, so that a bump or a revert never waits.
replacements:
  - source: {kind: DataSource, name: geoip, fieldPath: spec.version}
    targets:
      - select: {kind: Job, name: autocrane-presync}
        fieldPaths: ["spec.template.spec.containers.[name=hook].env.[name=Hook__IncomingPins].value"]
        options: {delimiter: "=", index: 1}
