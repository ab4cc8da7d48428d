apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: klmodes
  labels:
    app.kubernetes.io/name: klmodes
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: klmodes
