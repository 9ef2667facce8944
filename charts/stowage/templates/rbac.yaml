{{- $name := include "stowage.fullname" . }}
{{- $clusterName := include "stowage.clusterName" . }}
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "stowage.metadata" (list . $name) | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ $clusterName }}
  labels:
    {{- include "stowage.labels" . | nindent 4 }}
rules:
  - apiGroups: [""]
    resources: [namespaces, nodes, persistentvolumeclaims, persistentvolumes, pods, replicationcontrollers]
    verbs: [get, list, watch]
  - apiGroups: [apps]
    resources: [daemonsets, deployments, replicasets, statefulsets]
    verbs: [list, watch]
  # A surge would cut a pod off from those that select on its template hash.
  - apiGroups: [""]
    resources: [services]
    verbs: [list, watch]
  - apiGroups: [networking.k8s.io]
    resources: [networkpolicies]
    verbs: [list, watch]
  - apiGroups: [metrics.k8s.io]
    resources: [pods]
    verbs: [list]
  - apiGroups: [policy]
    resources: [poddisruptionbudgets]
    verbs: [list, watch]
  - apiGroups: [storage.k8s.io]
    resources: [csinodes, csistoragecapacities, volumeattachments]
    verbs: [list, watch]
  # These decide whether a replacement is admitted, what it requests, and who would react to a surge.
  - apiGroups: [""]
    resources: [resourcequotas]
    verbs: [list, watch]
  - apiGroups: [node.k8s.io]
    resources: [runtimeclasses]
    verbs: [list, watch]
  - apiGroups: [autoscaling]
    resources: [horizontalpodautoscalers]
    verbs: [list, watch]
  - apiGroups: [autoscaling.k8s.io]
    resources: [verticalpodautoscalers]
    verbs: [list, watch]
  # Room that an autoscaler keeps for pods to come.
  - apiGroups: [autoscaling.x-k8s.io]
    resources: [capacitybuffers]
    verbs: [list, watch]
  - apiGroups: [""]
    resources: [podtemplates]
    verbs: [list, watch]
  # What Karpenter would launch, and which nodes it will remove or replace.
  - apiGroups: [karpenter.sh]
    resources: [nodeclaims, nodepools]
    verbs: [list, watch]
  - apiGroups: [stowage.dev]
    resources: [consolidationpolicies]
    verbs: [get, list, watch]
  - apiGroups: [stowage.dev]
    resources: [consolidationpolicies/status]
    verbs: [update]
  - apiGroups: [""]
    resources: [events]
    verbs: [create]
  {{- if not .Values.readOnly }}
  # Cordons, detaching a pod for a surge, and lifting the steering gate, which may outlast steering.
  - apiGroups: [""]
    resources: [nodes, pods]
    verbs: [patch]
  - apiGroups: [""]
    resources: [pods/eviction]
    verbs: [create]
  # `stowage reset` suspends policies.
  - apiGroups: [stowage.dev]
    resources: [consolidationpolicies]
    verbs: [patch]
  {{- end }}
  {{- if include "stowage.steering" . }}
  # Nominating a replacement to its planned node.
  - apiGroups: [""]
    resources: [pods/status]
    verbs: [patch]
  - apiGroups: [admissionregistration.k8s.io]
    resources: [mutatingwebhookconfigurations]
    resourceNames: [stowage-steering]
    verbs: [get, patch]
  {{- end }}
  {{- if include "stowage.buying" . }}
  - apiGroups: [karpenter.sh]
    resources: [nodeclaims]
    verbs: [create, patch, delete]
  {{- end }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: {{ $clusterName }}
  labels:
    {{- include "stowage.labels" . | nindent 4 }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: {{ $clusterName }}
subjects:
  - kind: ServiceAccount
    name: {{ $name }}
    namespace: {{ .Release.Namespace | quote }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  {{- include "stowage.metadata" (list . $name) | nindent 2 }}
rules:
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    resourceNames: [stowage]
    verbs: [get, patch]
  # Argo CD skips Leases, so the operator may have to make its own. RBAC cannot confine a create to a name.
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [create]
  {{- with (.Values.buying).catalogues }}
  - apiGroups: [""]
    resources: [configmaps]
    resourceNames: {{ toJson . }}
    verbs: [get]
  {{- end }}
  {{- if and (include "stowage.powerControl" .) (.Values.powerControl).secrets }}
  - apiGroups: [""]
    resources: [secrets]
    resourceNames: {{ toJson .Values.powerControl.secrets }}
    verbs: [get]
  {{- end }}
  {{- if include "stowage.steering" . }}
  - apiGroups: [""]
    resources: [secrets]
    resourceNames: [stowage-steering-tls]
    verbs: [get, patch]
  - apiGroups: [""]
    resources: [configmaps]
    resourceNames: [stowage-steering]
    verbs: [get, patch]
  {{- end }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  {{- include "stowage.metadata" (list . $name) | nindent 2 }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: {{ $name }}
subjects:
  - kind: ServiceAccount
    name: {{ $name }}
    namespace: {{ .Release.Namespace | quote }}
{{- if include "stowage.buying" . }}
---
# Karpenter says only in an Event why it deleted a claim, and the Events of NodeClaims are in this namespace.
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: {{ $clusterName }}-launches
  namespace: default
  labels:
    {{- include "stowage.labels" . | nindent 4 }}
rules:
  - apiGroups: [""]
    resources: [events]
    verbs: [list]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: {{ $clusterName }}-launches
  namespace: default
  labels:
    {{- include "stowage.labels" . | nindent 4 }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: {{ $clusterName }}-launches
subjects:
  - kind: ServiceAccount
    name: {{ $name }}
    namespace: {{ .Release.Namespace | quote }}
{{- end }}
