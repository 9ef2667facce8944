{{- $name := include "stowage.fullname" . }}
{{- $prometheus := include "stowage.prometheus" . | fromJson }}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "stowage.metadata" (list . $name) | nindent 2 }}
spec:
  replicas: {{ .Values.replicas }}
  {{- if .Values.hostNetwork }}
  # A new pod may have no node with free ports until an old one has gone.
  strategy:
    rollingUpdate: { maxSurge: 0, maxUnavailable: 1 }
  {{- end }}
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
      {{- if .Values.hostNetwork }}
      hostNetwork: true
      dnsPolicy: ClusterFirstWithHostNet
      {{- end }}
      {{- with $prometheus.sources }}
      volumes:
        - name: prometheus
          projected:
            sources:
              {{- toYaml . | nindent 14 }}
      {{- end }}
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
            - --listen=:{{ include "stowage.metricsPort" . }}
            {{- if include "stowage.steering" . }}
            - --steering-listen=:{{ include "stowage.steeringPort" . }}
            {{- end }}
            {{- if include "stowage.buying" . }}
            - --buy-nodes
            {{- end }}
            {{- if .Values.readOnly }}
            - --read-only
            {{- end }}
            {{- range $prometheus.args }}
            - {{ quote . }}
            {{- end }}
            - --solver-heap-mib={{ .Values.solverHeapMiB }}
            - --log-level={{ .Values.logLevel }}
            {{- range .Values.extraArgs }}
            - {{ quote . }}
            {{- end }}
          ports:
            - name: metrics
              containerPort: {{ include "stowage.metricsPort" . }}
            {{- if include "stowage.steering" . }}
            - name: steering
              containerPort: {{ include "stowage.steeringPort" . }}
            {{- end }}
          {{- if $prometheus.sources }}
          volumeMounts:
            - { name: prometheus, mountPath: {{ $prometheus.folder }}, readOnly: true }
          {{- end }}
          # On a busy node, loading the program alone can take minutes.
          startupProbe:
            httpGet: { path: /healthz, port: metrics }
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 120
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
