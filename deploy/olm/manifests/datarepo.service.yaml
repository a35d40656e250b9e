# Generated from src/install by `npm run generate`.
apiVersion: v1
kind: Service
metadata:
  name: datarepo
  labels:
    app.kubernetes.io/name: autocrane
    app.kubernetes.io/component: datarepo
spec:
  selector:
    app.kubernetes.io/name: autocrane
    app.kubernetes.io/component: datarepo
  ports:
    - name: http
      port: 80
      targetPort: http
