{{- /* A template, because Helm never upgrades a crds/ folder. Helm would refuse to install over a CRD of others. */}}
{{- if and .Values.crds.install (not (include "stowage.crdIsForeign" .)) }}
{{- $crd := .Files.Get "files/crd.yaml" | fromYaml }}
apiVersion: {{ $crd.apiVersion }}
kind: {{ $crd.kind }}
metadata:
  name: {{ $crd.metadata.name }}
  labels:
    {{- include "stowage.labels" . | nindent 4 }}
  annotations:
    # Deleting the CRD would delete every policy.
    helm.sh/resource-policy: keep
spec:
  {{- toYaml $crd.spec | nindent 2 }}
{{- end }}
