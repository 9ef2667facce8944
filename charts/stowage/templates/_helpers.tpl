{{- define "stowage.fullname" -}}
{{- $name := ternary .Release.Name (printf "%s-stowage" .Release.Name) (contains "stowage" .Release.Name) -}}
{{- /* Leaves room for suffixes, and a Service's name may neither hold a dot nor start with a digit. */ -}}
{{- regexReplaceAll "^([0-9])" $name "r${1}" | replace "." "-" | trunc 50 | trimAll "-" -}}
{{- end }}

{{/* For objects without a namespace, which releases of one name would otherwise share. */}}
{{- define "stowage.clusterName" -}}
{{- list (include "stowage.fullname" .) .Release.Namespace | uniq | join "-" -}}
{{- end }}

{{- define "stowage.selectorLabels" -}}
app.kubernetes.io/name: stowage
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{/* Selects the operator's pods, and not the pod of the reset Job. */}}
{{- define "stowage.operatorLabels" -}}
{{ include "stowage.selectorLabels" . }}
app.kubernetes.io/component: operator
{{- end }}

{{- define "stowage.labels" -}}
{{ include "stowage.selectorLabels" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end }}

{{/* Takes the root context, a name, and optionally more labels. */}}
{{- define "stowage.metadata" -}}
{{- $root := first . -}}
name: {{ index . 1 }}
namespace: {{ $root.Release.Namespace | quote }}
labels:
  {{- include "stowage.labels" $root | nindent 2 }}
  {{- range slice . 2 }}
  {{- with . }}{{ toYaml . | nindent 2 }}{{ end }}
  {{- end }}
{{- end }}

{{- define "stowage.steering" -}}
{{- if and .Values.steering.enabled (not .Values.readOnly) }}true{{ end -}}
{{- end }}

{{- define "stowage.buying" -}}
{{- if and (.Values.buying).enabled (not .Values.readOnly) }}
{{- if not .Values.steering.enabled }}{{ fail "buying.enabled needs steering.enabled" }}{{ end }}true{{ end -}}
{{- end }}

{{- define "stowage.powerControl" -}}
{{- if and (.Values.powerControl).enabled (not .Values.readOnly) }}true{{ end -}}
{{- end }}

{{/* Takes the root context, a value's name and its port. */}}
{{- define "stowage.port" -}}
{{- $port := int (last .) -}}
{{- if and (first .).Values.hostNetwork (has $port (list 10248 10249 10250 10255 10256 10257 10259)) -}}
{{- fail (printf "%s is %d, which Kubernetes itself uses on the host's network" (index . 1) $port) -}}
{{- end -}}
{{- $port -}}
{{- end }}

{{- define "stowage.steeringPort" -}}
{{- $port := int .Values.steering.port -}}
{{- if and .Values.hostNetwork (eq $port 10250) }}{{ $port = 9443 }}{{ end -}}
{{- if eq $port (int .Values.metrics.port) }}{{ fail "steering.port and metrics.port must differ" }}{{ end -}}
{{- include "stowage.port" (list . "steering.port" $port) -}}
{{- end }}

{{- define "stowage.metricsPort" -}}
{{- include "stowage.port" (list . "metrics.port" .Values.metrics.port) -}}
{{- end }}

{{/* True under `helm template`, as Kustomize runs it. Only a cluster, or Argo CD on its behalf, names kinds. */}}
{{- define "stowage.isOffline" -}}
{{- if not (.Capabilities.APIVersions.Has "v1/Pod") }}true{{ end -}}
{{- end }}

{{/* Takes the root context and the result of a lookup. True for an object that exists outside this release. */}}
{{- define "stowage.isForeign" -}}
{{- $release := (first .).Release -}}
{{- with last . -}}
{{- $name := dig "metadata" "annotations" "meta.helm.sh/release-name" "" . -}}
{{- $namespace := dig "metadata" "annotations" "meta.helm.sh/release-namespace" "" . -}}
{{- if or (ne $name $release.Name) (ne $namespace $release.Namespace) }}true{{ end -}}
{{- end -}}
{{- end }}

{{- define "stowage.crdIsForeign" -}}
{{- $crd := lookup "apiextensions.k8s.io/v1" "CustomResourceDefinition" "" "consolidationpolicies.stowage.dev" -}}
{{- include "stowage.isForeign" (list . $crd) -}}
{{- end }}

{{- define "stowage.policyIsForeign" -}}
{{- if .Capabilities.APIVersions.Has "stowage.dev/v1alpha1" -}}
{{- $policy := lookup "stowage.dev/v1alpha1" "ConsolidationPolicy" "" .Values.defaultPolicy.name -}}
{{- include "stowage.isForeign" (list . $policy) -}}
{{- end -}}
{{- end }}

{{/* What the operator's pods and the reset Job's pod have in common. */}}
{{- define "stowage.podSpec" -}}
serviceAccountName: {{ include "stowage.fullname" . }}
enableServiceLinks: false
{{- range $field := list "imagePullSecrets" "priorityClassName" "nodeSelector" "tolerations" "affinity" }}
{{- with get $.Values $field }}
{{ dict $field . | toYaml }}
{{- end }}
{{- end }}
securityContext:
  {{- toYaml .Values.podSecurityContext | nindent 2 }}
{{- end }}

{{- define "stowage.container" -}}
{{- $image := .Values.image -}}
{{- $version := ternary (printf "@%s" $image.digest) (printf ":%v" ($image.tag | default .Chart.AppVersion)) (not (empty $image.digest)) -}}
image: {{ print $image.repository $version | quote }}
imagePullPolicy: {{ $image.pullPolicy }}
terminationMessagePolicy: FallbackToLogsOnError
{{- with .Values.env }}
env:
  {{- toYaml . | nindent 2 }}
{{- end }}
resources:
  {{- toYaml .Values.resources | nindent 2 }}
securityContext:
  {{- toYaml .Values.securityContext | nindent 2 }}
{{- end }}
