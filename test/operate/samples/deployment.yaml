# The storefront.
apiVersion: v1
kind: Service
metadata:
  name: shop
spec:
  selector: { app: shop }
  ports:
    - port: 80 # behind the ingress
      targetPort: http
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: shop
  namespace: shop
spec:
  replicas: 3
  selector:
    matchLabels: &labels
      app: shop
  template:
    metadata:
      labels: *labels
    spec:
      serviceAccountName: shop

      containers:
        # The only one, so far.
        - name: app
          image: 'registry.example.com/shop:1.4' # bumped by CI
          ports:
            - { name: http, containerPort: 8080 }
          securityContext:
            runAsNonRoot: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
            seccompProfile: { type: RuntimeDefault }

# vim: set ft=yaml:
