apiVersion: apps/v1
kind: Deployment
metadata:
  name: mainsight
spec:
  replicas: 2
  strategy:
    rollingUpdate:
      maxSurge: 1
      maxUnavailable: 0
  selector:
    matchLabels:
      app.kubernetes.io/name: mainsight
  template:
    metadata:
      labels:
        app.kubernetes.io/name: mainsight
    spec:
      automountServiceAccountToken: false
      # Kubernetes would otherwise set MAINSIGHT_* variables of its own, after the Service's name.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: mainsight
      containers:
        - name: mainsight
          image: mainsight
          args: [serve, /site/site.toml, --host, 0.0.0.0, --port, "8000"]
          env:
            # Named here too, so that a pod does not start without it. With no database, each
            # replica would keep a history of its own.
            - name: MAINSIGHT_DATABASE
              valueFrom:
                secretKeyRef: {name: mainsight, key: MAINSIGHT_DATABASE}
            # A batch is held in memory while it is stored, so these go with the memory limit.
            - {name: MAINSIGHT_MAX_BODY_BYTES, value: "33554432"}
            - {name: MAINSIGHT_MAX_BATCH_READINGS, value: "250000"}
          envFrom:
            - secretRef:
                name: mainsight
          ports:
            - name: http
              containerPort: 8000
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 150
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests: {cpu: 500m, memory: 1Gi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: site, mountPath: /site, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: site
          configMap:
            name: mainsight-site
        - name: tmp
          emptyDir: {sizeLimit: 1Gi}
