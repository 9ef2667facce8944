{{- $name := include "stowage.fullname" . }}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "stowage.metadata" (list . $name) | nindent 2 }}
spec:
  replicas: {{ .Values.replicas }}
  selector:
    matchLabels:
      {{- include "stowage.operatorLabels" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- merge (include "stowage.operatorLabels" . | fromYaml) .Values.podLabels | toYaml | nindent 8 }}
      {{- with .Values.podAnnotations }}
      annotations:
        {{- toYaml . | nindent 8 }}
      {{- end }}
    spec:
      {{- include "stowage.podSpec" . | nindent 6 }}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              {{- include "stowage.operatorLabels" . | nindent 14 }}
      containers:
        - name: stowage
          args:
            - run
            - --namespace={{ .Release.Namespace }}
            - --listen=:{{ .Values.metrics.port }}
            {{- if include "stowage.steering" . }}
            - --steering-listen=:{{ .Values.steering.port }}
            {{- end }}
            {{- if .Values.readOnly }}
            - --read-only
            {{- end }}
            {{- with .Values.prices.prometheusUrl }}
            - {{ printf "--prometheus-url=%s" . | quote }}
            {{- end }}
            - --solver-heap-mib={{ .Values.solverHeapMiB }}
            - --log-level={{ .Values.logLevel }}
            {{- range .Values.extraArgs }}
            - {{ quote . }}
            {{- end }}
          ports:
            - name: metrics
              containerPort: {{ .Values.metrics.port }}
            {{- if include "stowage.steering" . }}
            - name: steering
              containerPort: {{ .Values.steering.port }}
            {{- end }}
          # Reading a large cluster keeps the process busy, so the timeouts are generous.
          livenessProbe:
            httpGet: { path: /healthz, port: metrics }
            periodSeconds: 20
            timeoutSeconds: 10
            failureThreshold: 6
          readinessProbe:
            httpGet: { path: /readyz, port: metrics }
            periodSeconds: 5
            timeoutSeconds: 5
          {{- include "stowage.container" . | nindent 10 }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "stowage.metadata" (list . (print $name "-metrics") (dict "app.kubernetes.io/component" "metrics")) | nindent 2 }}
spec:
  selector:
    {{- include "stowage.operatorLabels" . | nindent 4 }}
  ports:
    - name: metrics
      port: 8080
      targetPort: metrics
{{- if gt (int .Values.replicas) 1 }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "stowage.metadata" (list . $name) | nindent 2 }}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      {{- include "stowage.operatorLabels" . | nindent 6 }}
{{- end }}
