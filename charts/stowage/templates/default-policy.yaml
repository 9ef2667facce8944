{{- /*
Helm maps every kind before it creates anything, so the release that brings the CRD cannot hold a policy. That release
makes it in a hook, with the ownership marks by which the next upgrade adopts it as an ordinary object. A plain render
has no such limit, and Kustomize would know no hook.

Some hooks below have a namespace, which a policy lacks and Helm drops. It keeps them apart from the policy for a
post-renderer such as Flux's, which refuses two objects of one name.
*/}}
{{- if and .Values.defaultPolicy.enabled (not (include "stowage.policyIsForeign" .)) }}
{{- $name := .Values.defaultPolicy.name }}
{{- $spec := .Values.defaultPolicy.spec | default dict }}
{{- $checksum := toJson $spec | sha256sum }}
{{- $isServed := .Capabilities.APIVersions.Has "stowage.dev/v1alpha1" }}
{{- $isHook := not (or $isServed (include "stowage.isOffline" .)) }}
apiVersion: stowage.dev/v1alpha1
kind: ConsolidationPolicy
metadata:
  name: {{ quote $name }}
  labels:
    {{- include "stowage.labels" . | nindent 4 }}
  {{- if $isHook }}
  annotations:
    helm.sh/hook: post-install,post-upgrade,post-rollback
    meta.helm.sh/release-name: {{ quote .Release.Name }}
    meta.helm.sh/release-namespace: {{ quote .Release.Namespace }}
    stowage.dev/installed-spec: {{ quote $checksum }}
  {{- end }}
spec:
  {{- toYaml $spec | nindent 2 }}

{{- /* A lookup finds nothing under Argo CD, which deletes the policy itself. */}}
{{- if and $isHook (lookup "v1" "Namespace" "" "kube-system") }}
---
# An uninstall leaves behind what a hook made. This one replaces the policy and then goes itself.
apiVersion: stowage.dev/v1alpha1
kind: ConsolidationPolicy
metadata:
  name: {{ quote $name }}
  namespace: uninstall
  annotations:
    helm.sh/hook: post-delete
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
spec:
  suspend: true
{{- end }}

{{- $live := dict }}
{{- if $isServed }}{{ $live = lookup "stowage.dev/v1alpha1" "ConsolidationPolicy" "" $name }}{{ end }}
{{- if contains "post-install" (dig "metadata" "annotations" "helm.sh/hook" "" $live) }}
{{- $isAppliedByServer := false }}
{{- range $live.metadata.managedFields }}
{{- if and (eq .operation "Apply") (not .subresource) (hasPrefix "v4" $.Capabilities.HelmVersion.Version) }}
{{- $isAppliedByServer = true }}
{{- end }}
{{- end }}
{{- /* The first release recorded no checksum. */}}
{{- $installed := get $live.metadata.annotations "stowage.dev/installed-spec" }}
{{- $isUnchanged := $installed | empty | ternary
  (eq (mergeOverwrite (deepCopy $live.spec) $spec | toJson) (toJson $live.spec))
  (eq $installed $checksum) }}
{{- if not (or $isAppliedByServer $isUnchanged) }}
---
# Without server-side apply, as in Helm 3, an upgrade adopts an object without changing it. So the first change to the
# spec replaces the policy. That must not undo `stowage reset`.
apiVersion: stowage.dev/v1alpha1
kind: ConsolidationPolicy
metadata:
  name: {{ quote $name }}
  namespace: upgrade
  labels:
    {{- include "stowage.labels" . | nindent 4 }}
  annotations:
    helm.sh/hook: post-upgrade
    meta.helm.sh/release-name: {{ quote .Release.Name }}
    meta.helm.sh/release-namespace: {{ quote .Release.Namespace }}
spec:
  {{- $kept := hasKey $spec "suspend" | ternary dict (pick $live.spec "suspend") }}
  {{- merge (deepCopy $spec) $kept | toYaml | nindent 2 }}
{{- end }}
{{- end }}
{{- end }}
