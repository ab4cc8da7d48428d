apiVersion: v1
kind: Service
metadata:
  name: klmodes
  labels:
    app.kubernetes.io/name: klmodes
spec:
  selector:
    app.kubernetes.io/name: klmodes
  ports:
    - name: http
      port: 80
      targetPort: http
