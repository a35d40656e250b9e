apiVersion: batch/v1
kind: Job
metadata:
  name: autocrane-presync
spec:
  template:
    spec:
      containers:
        - name: hook
          env:
            # kustomization.yaml fills in the pin.
            - name: Hook__IncomingPins
              value: geoip=PIN
            # No sync while the canary is unhealthy. A commit that mends it can leave this out to get through.
            - name: Hook__Canary
              value: app=shop,track=canary
