# Stands for whatever must wait for the data, such as a feature that needs it on every pod.
apiVersion: v1
kind: ConfigMap
metadata:
  name: storefront-features
data:
  regionalPrices: "false"
