{{- if include "stowage.steering" . }}
{{- /* Shipped empty: every render is the same, and an upgrade leaves alone what the operator has filled in. */}}
# The operator fills in its certificate.
apiVersion: v1
kind: Secret
metadata:
  {{- include "stowage.metadata" (list . "stowage-steering-tls") | nindent 2 }}
type: Opaque
---
# The operator lists here the replacements that the webhook may gate.
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "stowage.metadata" (list . "stowage-steering") | nindent 2 }}
---
# The operator fills in its webhook while a policy is in Apply mode.
apiVersion: admissionregistration.k8s.io/v1
kind: MutatingWebhookConfiguration
metadata:
  name: stowage-steering
  labels:
    {{- include "stowage.labels" . | nindent 4 }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "stowage.metadata" (list . "stowage-steering") | nindent 2 }}
spec:
  selector:
    {{- include "stowage.operatorLabels" . | nindent 4 }}
  ports:
    - name: steering
      port: 443
      targetPort: steering
{{- end }}
