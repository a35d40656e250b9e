# Generated from src/install by `npm run generate`.
# A Grafana dashboard, in a ConfigMap that Grafana's sidecar finds by its label.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
configMapGenerator:
  - name: autocrane-dashboard
    namespace: autocrane
    files:
      - autocrane.json
    options:
      labels:
        app.kubernetes.io/name: autocrane
        grafana_dashboard: '1'
      disableNameSuffixHash: true
