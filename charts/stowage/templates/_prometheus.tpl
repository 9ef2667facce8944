{{/*
The arguments for Prometheus, and the sources of the volume that holds their files, as JSON.
An upgrade with --reuse-values may bring no value under `prometheus` at all.
*/}}
{{- define "stowage.prometheus" -}}
{{- $values := .Values.prometheus | default dict -}}
{{- $folder := "/etc/stowage/prometheus" -}}
{{- $args := list -}}
{{- $sources := list -}}

{{- range $label, $value := $values.selector -}}
  {{- $escaped := $value | replace "\\" "\\\\" | replace "\"" "\\\"" -}}
  {{- $args = append $args (printf "--prometheus-selector=%s=\"%s\"" $label $escaped) -}}
{{- end -}}

{{- range $name, $value := $values.headers -}}
  {{- $args = append $args (printf "--prometheus-header=%s: %s" $name $value) -}}
{{- end -}}

{{- range $name, $from := $values.secretHeaders -}}
  {{- $path := print "header-" $name -}}
  {{- $args = append $args (printf "--prometheus-header-file=%s=%s/%s" $name $folder $path) -}}
  {{- $sources = append $sources (dict "secret" (dict "name" $from.secretName "items" (list (dict "key" $from.key "path" $path)))) -}}
{{- end -}}

{{- with $values.bearerToken -}}
  {{- if eq (empty .secretName) (empty .serviceAccount) -}}
    {{- fail "prometheus.bearerToken needs either secretName or serviceAccount: true" -}}
  {{- else if .serviceAccount -}}
    {{- $args = append $args "--prometheus-token-file=/var/run/secrets/kubernetes.io/serviceaccount/token" -}}
  {{- else -}}
    {{- $args = append $args (printf "--prometheus-token-file=%s/token" $folder) -}}
    {{- $sources = append $sources (dict "secret" (dict "name" .secretName "items" (list (dict "key" (.key | default "token") "path" "token")))) -}}
  {{- end -}}
{{- end -}}

{{- with $values.ca -}}
  {{- if eq (empty .secretName) (empty .configMapName) -}}
    {{- fail "prometheus.ca needs either secretName or configMapName" -}}
  {{- end -}}
  {{- $source := dict "name" (.secretName | default .configMapName) "items" (list (dict "key" (.key | default "ca.crt") "path" "ca.crt")) -}}
  {{- $args = append $args (printf "--prometheus-ca-file=%s/ca.crt" $folder) -}}
  {{- $sources = append $sources (dict (empty .secretName | ternary "configMap" "secret") $source) -}}
{{- end -}}

{{- with $values.url | default (.Values.prices | default dict).prometheusUrl -}}
  {{- $args = prepend $args (printf "--prometheus-url=%s" .) -}}
  {{- with $values.usageWindow }}{{ $args = append $args (printf "--usage-window=%s" .) }}{{ end -}}
  {{- if not (dig "opencost" true $values) }}{{ $args = append $args "--no-opencost" }}{{ end -}}
{{- else -}}
  {{- if $args }}{{ fail "access to Prometheus needs prometheus.url" }}{{ end -}}
{{- end -}}

{{- dict "args" $args "sources" $sources "folder" $folder | toJson -}}
{{- end }}
