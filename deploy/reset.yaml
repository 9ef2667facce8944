# Generated from charts/stowage by `npm run generate`.
# Gives back every cordon and gate before the operator goes.
apiVersion: batch/v1
kind: Job
metadata:
  name: stowage-reset
  namespace: "stowage"
  labels:
    app.kubernetes.io/name: stowage
    app.kubernetes.io/instance: "stowage"
    app.kubernetes.io/version: "0.1.0"
spec:
  backoffLimit: 3
  activeDeadlineSeconds: 280
  template:
    metadata:
      labels:
        app.kubernetes.io/component: reset
        app.kubernetes.io/instance: stowage
        app.kubernetes.io/name: stowage
    spec:
      restartPolicy: Never
      serviceAccountName: stowage
      enableServiceLinks: false
      securityContext:
        runAsGroup: 65532
        runAsNonRoot: true
        runAsUser: 65532
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: reset
          args: [reset]
          image: "stowage:0.1.0"
          imagePullPolicy: IfNotPresent
          terminationMessagePolicy: FallbackToLogsOnError
          resources:
            limits:
              memory: 2Gi
            requests:
              cpu: 100m
              memory: 256Mi
          securityContext:
            allowPrivilegeEscalation: false
            capabilities:
              drop:
              - ALL
            readOnlyRootFilesystem: true
