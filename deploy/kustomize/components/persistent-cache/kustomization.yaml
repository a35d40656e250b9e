# Generated from src/install by `npm run generate`.
# Keeps the datarepo's git mirrors across restarts. For one replica only.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - resources.yaml
patches:
  - target:
      kind: Deployment
      name: autocrane-datarepo
    patch: |
      apiVersion: apps/v1
      kind: Deployment
      metadata:
        name: autocrane-datarepo
      spec:
        replicas: 1
        strategy:
          type: Recreate
          rollingUpdate: null
        template:
          spec:
            securityContext:
              fsGroup: 65532
              fsGroupChangePolicy: OnRootMismatch
            volumes:
              - name: cache
                emptyDir: null
                persistentVolumeClaim:
                  claimName: autocrane-datarepo-cache
