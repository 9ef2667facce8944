{{/* CEL: two maps agree on every key but some. Takes the old map, the new map and a list of keys, all as CEL. */}}
{{- define "stowage.sameExcept" -}}
{{- $old := index . 0 }}{{ $new := index . 1 }}{{ $keys := index . 2 -}}
dyn({{ $old }}).all(k, k in {{ $keys }} || k in dyn({{ $new }})) &&
dyn({{ $new }}).all(k, k in {{ $keys }} ||
  (k in dyn({{ $old }}) && dyn({{ $old }})[k] == dyn({{ $new }})[k]))
{{- end }}

{{/* CEL: a part of the object changed in no field but some. Takes the part, then the fields. */}}
{{- define "stowage.changesOnly" -}}
{{- $fields := rest . }}
{{- if eq (first .) "metadata" }}{{ $fields = concat $fields (list "generation" "managedFields" "resourceVersion") }}{{ end -}}
{{ include "stowage.sameExcept" (list (print "oldObject." (first .)) (print "object." (first .)) (toJson $fields)) }}
{{- end }}

{{/*
A binding, and the start of its policy, for requests of our ServiceAccount alone.
Takes the root context, a name suffix, an operation, an API group and resources.
*/}}
{{- define "stowage.admissionPolicy" -}}
{{- $root := first . }}
{{- $name := printf "%s-%s" (include "stowage.clusterName" $root) (index . 1) -}}
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: {{ $name }}
  labels:
    {{- include "stowage.labels" $root | nindent 4 }}
spec:
  policyName: {{ $name }}
  validationActions: [Deny]
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: {{ $name }}
  labels:
    {{- include "stowage.labels" $root | nindent 4 }}
spec:
  failurePolicy: Fail
  matchConstraints:
    resourceRules:
      - operations: [{{ index . 2 }}]
        apiGroups: [{{ index . 3 | quote }}]
        apiVersions: ["*"]
        resources: [{{ slice . 4 | join ", " }}]
  matchConditions:
    - name: by-stowage
      expression: request.userInfo.username == 'system:serviceaccount:{{ $root.Release.Namespace }}:{{ include "stowage.fullname" $root }}'
{{- end }}
