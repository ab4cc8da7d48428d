# Stateless replicas: each has the grid in its image, and needs no volume.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: klmodes
  labels:
    app.kubernetes.io/name: klmodes
spec:
  replicas: 2
  strategy:
    rollingUpdate:
      maxUnavailable: 0
  selector:
    matchLabels:
      app.kubernetes.io/name: klmodes
  template:
    metadata:
      labels:
        app.kubernetes.io/name: klmodes
    spec:
      # The Service would otherwise set KLMODES_PORT to a tcp:// address.
      enableServiceLinks: false
      automountServiceAccountToken: false
      # The pause before the stop, KLMODES_TIME_LIMIT + 5 s for requests, and time to exit.
      terminationGracePeriodSeconds: 140
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: klmodes
      containers:
        - name: klmodes
          # Build the image, push it to your registry, and name it here.
          image: registry.example.org/klmodes:1.2.0
          ports:
            - name: http
              containerPort: 8000
          env:
            - name: KLMODES_LOG_FORMAT
              value: json
            - name: KLMODES_TIME_LIMIT
              value: "120"
            # Without this Secret the service asks for no key.
            - name: KLMODES_API_KEY
              valueFrom:
                secretKeyRef:
                  name: klmodes
                  key: api-key
                  optional: true
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 60
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 3
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          lifecycle:
            # New requests keep coming until the Service has dropped this pod.
            preStop:
              exec:
                command: [sleep, "5"]
          resources:
            requests: {cpu: 500m, memory: 1Gi}
            limits: {cpu: "2", memory: 4Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
