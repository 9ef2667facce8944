{{- if not .Values.readOnly }}
# Gives back every cordon and gate before the operator goes.
apiVersion: batch/v1
kind: Job
metadata:
  {{- include "stowage.metadata" (list . (print (include "stowage.fullname" .) "-reset")) | nindent 2 }}
  annotations:
    helm.sh/hook: pre-delete
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
    {{- if include "stowage.isOffline" . }}
    # Kustomize knows no hooks. This makes it leave the Job out, which would otherwise suspend every policy at once.
    config.kubernetes.io/local-config: "true"
    {{- end }}
spec:
  backoffLimit: 3
  activeDeadlineSeconds: 280
  template:
    metadata:
      labels:
        {{- $labels := include "stowage.selectorLabels" . | fromYaml }}
        {{- merge $labels (dict "app.kubernetes.io/component" "reset") .Values.podLabels | toYaml | nindent 8 }}
      {{- with .Values.podAnnotations }}
      annotations:
        {{- toYaml . | nindent 8 }}
      {{- end }}
    spec:
      restartPolicy: Never
      {{- include "stowage.podSpec" . | nindent 6 }}
      containers:
        - name: reset
          args: [reset]
          {{- include "stowage.container" . | nindent 10 }}
{{- end }}
