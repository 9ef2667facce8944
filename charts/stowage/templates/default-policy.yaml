{{- /*
Helm maps every kind before it creates anything, so the release that brings the CRD cannot hold a policy. That release
makes it in a hook, with the ownership marks by which the next upgrade adopts it as an ordinary object.
*/}}
{{- if .Values.defaultPolicy.enabled }}
{{- $name := .Values.defaultPolicy.name }}
{{- $isServed := .Capabilities.APIVersions.Has "stowage.dev/v1alpha1" }}
{{- if not (include "stowage.policyIsForeign" .) }}
apiVersion: stowage.dev/v1alpha1
kind: ConsolidationPolicy
metadata:
  name: {{ quote $name }}
  labels:
    {{- include "stowage.labels" . | nindent 4 }}
  {{- if not $isServed }}
  annotations:
    helm.sh/hook: post-install,post-upgrade,post-rollback
    meta.helm.sh/release-name: {{ quote .Release.Name }}
    meta.helm.sh/release-namespace: {{ quote .Release.Namespace }}
  {{- end }}
spec:
  {{- .Values.defaultPolicy.spec | default dict | toYaml | nindent 2 }}
{{- if not $isServed }}
---
# An uninstall leaves behind what a hook made. This one replaces the policy and then goes itself.
apiVersion: stowage.dev/v1alpha1
kind: ConsolidationPolicy
metadata:
  name: {{ quote $name }}
  annotations:
    helm.sh/hook: post-delete
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
spec:
  suspend: true
{{- end }}
{{- end }}
{{- end }}
