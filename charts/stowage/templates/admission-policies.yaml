{{- /* RBAC cannot name fields: the right to lift a gate is also the right to swap an image. These narrow it. */}}
{{- if and .Values.admissionPolicy.enabled (not .Values.readOnly) }}
{{ include "stowage.admissionPolicy" (list . "pods" "UPDATE" "" "pods" "pods/status") }}
  variables:
    - name: oldLabels
      expression: oldObject.metadata.?labels.orValue({})
    - name: labels
      expression: object.metadata.?labels.orValue({})
    - name: oldAnnotations
      expression: oldObject.metadata.?annotations.orValue({})
    - name: annotations
      expression: object.metadata.?annotations.orValue({})
    - name: oldOwners
      expression: oldObject.metadata.?ownerReferences.orValue([])
    - name: owners
      expression: object.metadata.?ownerReferences.orValue([])
    - name: addedOwners
      expression: variables.owners.filter(owner, !variables.oldOwners.exists(old, old == owner))
    - name: removedOwners
      expression: variables.oldOwners.filter(old, !variables.owners.exists(owner, owner == old))
    - name: controllers
      expression: variables.oldOwners.filter(owner, owner.?controller.orValue(false))
    # What a surge changes, each as [template hash, detached label, detached-from annotation]. Earlier releases set the second key.
    - name: before
      expression: |-
        [variables.oldLabels[?'pod-template-hash'].orValue(''),
          string(variables.oldLabels[?'pod-template-hash.stowage.dev/detached'].orValue('')) + string(variables.oldLabels[?'stowage.dev/detached'].orValue('')),
          variables.oldAnnotations[?'stowage.dev/detached-from'].orValue('')].map(mark, string(mark))
    - name: after
      expression: |-
        [variables.labels[?'pod-template-hash'].orValue(''),
          string(variables.labels[?'pod-template-hash.stowage.dev/detached'].orValue('')) + string(variables.labels[?'stowage.dev/detached'].orValue('')),
          variables.annotations[?'stowage.dev/detached-from'].orValue('')].map(mark, string(mark))
    - name: detaches
      expression: |-
        variables.before[0] != '' && variables.before[1] == '' &&
        variables.controllers.exists(owner, owner.apiVersion == 'apps/v1' && owner.kind == 'ReplicaSet' &&
          variables.after == ['', variables.before[0], string(owner.name)]) &&
        size(variables.removedOwners) == 0 && size(variables.addedOwners) <= 1 &&
        variables.addedOwners.all(owner, owner.apiVersion == 'apps/v1' && owner.kind == 'Deployment' &&
          !has(owner.controller) && !has(owner.blockOwnerDeletion) &&
          variables.after[2] == owner.name + '-' + variables.before[0])
    - name: reattaches
      expression: |-
        variables.before[0] == '' && variables.before[1] != '' &&
        variables.after == [variables.before[1], variables.before[1], variables.before[2]] &&
        size(variables.addedOwners) + size(variables.removedOwners) == 0
    - name: unmarks
      expression: |-
        variables.before[1] != '' && size(variables.controllers) > 0 &&
        variables.after == [variables.before[0], '', ''] &&
        size(variables.addedOwners) == 0 && size(variables.removedOwners) <= 1 &&
        variables.removedOwners.all(owner, owner.kind == 'Deployment' && !owner.?controller.orValue(false))
    # Argo CD's annotations may come with a detach and go with the marks, but only with the values that say whose they are.
    - name: unprunable
      expression: |-
        {'argocd.argoproj.io/sync-options': 'Prune=false,SetBy=Stowage',
          'argocd.argoproj.io/compare-options': 'IgnoreExtraneous,SetBy=Stowage'}
    - name: ours
      expression: |-
        ['stowage.dev/detached-from'] + variables.unprunable.filter(key,
          (variables.detaches && !(key in variables.oldAnnotations) &&
            variables.annotations[?key].orValue('') == variables.unprunable[key]) ||
          (variables.unmarks && !(key in variables.annotations) &&
            variables.oldAnnotations[?key].orValue('') == variables.unprunable[key]))
  validations:
    - message: Stowage may change a pod's metadata only to detach it from its ReplicaSet, or to undo that
      reason: Forbidden
      expression: |-
        ({{ include "stowage.changesOnly" (list "metadata") | nindent 8 }}) ||
        (request.?subResource.orValue('') == '' && (variables.detaches || variables.reattaches || variables.unmarks) &&
        {{- include "stowage.changesOnly" (list "metadata" "labels" "annotations" "ownerReferences") | nindent 8 }} &&
        {{- include "stowage.sameExcept" (list "variables.oldLabels" "variables.labels" "['pod-template-hash', 'pod-template-hash.stowage.dev/detached', 'stowage.dev/detached']") | nindent 8 }} &&
        {{- include "stowage.sameExcept" (list "variables.oldAnnotations" "variables.annotations" "variables.ours") | nindent 8 }})
    - message: Stowage may change nothing in a pod's spec but its own scheduling gate
      reason: Forbidden
      expression: |-
        {{- include "stowage.changesOnly" (list "spec" "schedulingGates") | nindent 8 }}
    - message: Stowage may remove no scheduling gate but its own
      reason: Forbidden
      expression: |-
        oldObject.spec.?schedulingGates.orValue([]).all(gate, gate.name == 'stowage.dev/steering' ||
          object.spec.?schedulingGates.orValue([]).exists(kept, kept.name == gate.name))
    - message: Stowage may change nothing in a pod's status but its nominated node
      reason: Forbidden
      expression: |-
        {{- include "stowage.changesOnly" (list "status" "nominatedNodeName") | nindent 8 }}
---
{{ include "stowage.admissionPolicy" (list . "evictions" "CREATE" "" "pods/eviction") }}
  validations:
    - message: Stowage may not override a pod's grace period
      reason: Forbidden
      expression: "!object.?deleteOptions.?gracePeriodSeconds.hasValue()"
---
{{ include "stowage.admissionPolicy" (list . "nodes" "UPDATE" "" "nodes") }}
  variables:
    - name: before
      expression: oldObject.metadata.?annotations.orValue({})
    - name: after
      expression: object.metadata.?annotations.orValue({})
    # The marks of a bought node may outlast buying, so they can always come off.
    - name: releases
      expression: |-
        'stowage.dev/reserved' in variables.before &&
        !('stowage.dev/reserved' in variables.after) && !('karpenter.sh/do-not-disrupt' in variables.after)
    # So may those of a server that was switched off. They can be set only with powerControl.enabled, and on a parked node.
    - name: switches
      expression: |-
        {{- if include "stowage.powerControl" . }}
        'stowage.dev/power' in variables.before ||
        ('stowage.dev/parked' in variables.before && 'stowage.dev/power-record' in variables.after)
        {{- else }}
        'stowage.dev/power' in variables.before && variables.after[?'stowage.dev/power'].orValue('on') == 'on'
        {{- end }}
    - name: shields
      expression: |-
        variables.switches ? ['node.kubernetes.io/exclude-disruption', 'remediation.medik8s.io/exclude-from-remediation'] : []
    - name: otherTaints
      expression: |-
        [oldObject, object].map(node, node.spec.?taints.orValue([]).filter(taint, !variables.switches ||
          !(taint.key == 'stowage.dev/powered-off' ||
            (taint.key == 'node.kubernetes.io/out-of-service' && taint.?value.orValue('') == 'stowage'))))
    - name: ours
      expression: |-
        (variables.switches ?
          ['stowage.dev/power', 'stowage.dev/power-record', 'cluster-autoscaler.kubernetes.io/scale-down-disabled'] : []) +
        ['stowage.dev/draining', 'stowage.dev/parked', 'stowage.dev/held-since', 'stowage.dev/keep-until'] +
        (variables.releases ? ['stowage.dev/reserved', 'karpenter.sh/do-not-disrupt'] : [])
    - name: wasMarked
      expression: "'stowage.dev/draining' in variables.before || 'stowage.dev/parked' in variables.before"
    - name: isMarked
      expression: "'stowage.dev/draining' in variables.after || 'stowage.dev/parked' in variables.after"
    - name: wasCordoned
      expression: oldObject.spec.?unschedulable.orValue(false)
    - name: isCordoned
      expression: object.spec.?unschedulable.orValue(false)
  validations:
    - message: Stowage may change nothing in a node's metadata but its own annotations
      reason: Forbidden
      expression: |-
        {{- include "stowage.changesOnly" (list "metadata" "annotations" "labels") | nindent 8 }} &&
        {{- include "stowage.sameExcept" (list "oldObject.metadata.?labels.orValue({})" "object.metadata.?labels.orValue({})" "variables.shields") | nindent 8 }} &&
        {{- include "stowage.sameExcept" (list "variables.before" "variables.after" "variables.ours") | nindent 8 }}
    - message: Stowage may change nothing in a node's spec but its cordon
      reason: Forbidden
      expression: |-
        {{- include "stowage.changesOnly" (list "spec" "unschedulable" "taints") | nindent 8 }} &&
        variables.otherTaints[0] == variables.otherTaints[1]
    - message: Stowage may not cordon a node without marking it
      reason: Forbidden
      expression: variables.wasCordoned || !variables.isCordoned || variables.isMarked
    - message: Stowage may neither lift nor take over a cordon that is not its own
      reason: Forbidden
      expression: "!variables.wasCordoned || variables.wasMarked || (variables.isCordoned && !variables.isMarked)"
    # Otherwise it could mark a node now, and lift the cordon that somebody sets later.
    - message: Stowage may not mark a node without cordoning it
      reason: Forbidden
      expression: variables.wasMarked || !variables.isMarked || variables.isCordoned
---
{{ include "stowage.admissionPolicy" (list . "policies" "UPDATE" "stowage.dev" "consolidationpolicies") }}
  validations:
    - message: Stowage may change a policy only by suspending it
      reason: Forbidden
      expression: |-
        object.spec.suspend &&
        {{- include "stowage.changesOnly" (list "spec" "suspend") | nindent 8 }} &&
        {{- include "stowage.changesOnly" (list "metadata") | nindent 8 }}
{{- if include "stowage.buying" . }}
---
{{ include "stowage.admissionPolicy" (list . "buy" "CREATE" "karpenter.sh" "nodeclaims") }}
  variables:
    - name: pool
      expression: object.metadata.?labels[?'karpenter.sh/nodepool'].orValue('')
  validations:
    - message: Stowage may create only NodeClaims that are marked as its own
      reason: Forbidden
      expression: |-
        object.metadata.?labels[?'stowage.dev/bought-for'].hasValue() &&
        object.metadata.?annotations[?'stowage.dev/reserved'].orValue('') == object.metadata.name
    - message: Stowage may create only NodeClaims that belong to a NodePool
      reason: Forbidden
      expression: |-
        object.metadata.?annotations[?'karpenter.sh/nodepool-hash'].hasValue() &&
        object.metadata.?ownerReferences.orValue([]).exists(owner, owner.kind == 'NodePool' && owner.name == variables.pool)
    - message: Stowage may create only NodeClaims for one instance type
      reason: Forbidden
      expression: |-
        object.spec.requirements.exists(rule,
          rule.key == 'node.kubernetes.io/instance-type' && rule.operator == 'In' && size(rule.values) == 1)
    {{- with .Values.buying.nodePools }}
    - message: Stowage may buy only from the NodePools in the chart's buying.nodePools
      reason: Forbidden
      expression: {{ printf "variables.pool in %s" (toJson .) | quote }}
    {{- end }}
---
{{ include "stowage.admissionPolicy" (list . "release" "UPDATE" "karpenter.sh" "nodeclaims") }}
  variables:
    - name: before
      expression: oldObject.metadata.?annotations.orValue({})
    - name: after
      expression: object.metadata.?annotations.orValue({})
    - name: marks
      expression: "['stowage.dev/reserved', 'karpenter.sh/do-not-disrupt']"
  validations:
    - message: Stowage may change a NodeClaim only by removing its own reservation
      reason: Forbidden
      expression: |-
        'stowage.dev/reserved' in variables.before && variables.marks.all(mark, !(mark in variables.after)) &&
        object.spec == oldObject.spec &&
        {{- include "stowage.changesOnly" (list "metadata" "annotations") | nindent 8 }} &&
        {{- include "stowage.sameExcept" (list "variables.before" "variables.after" "variables.marks") | nindent 8 }}
---
{{ include "stowage.admissionPolicy" (list . "cancel" "DELETE" "karpenter.sh" "nodeclaims") }}
  validations:
    - message: Stowage may delete only its own NodeClaims, and only before their nodes are initialised
      reason: Forbidden
      expression: |-
        oldObject.metadata.?annotations[?'stowage.dev/reserved'].orValue('') == oldObject.metadata.name &&
        !oldObject.?status.?conditions.orValue([]).exists(each, each.type == 'Initialized' && each.status == 'True')
{{- end }}
{{- if include "stowage.steering" . }}
---
{{ include "stowage.admissionPolicy" (list . "webhook" "UPDATE" "admissionregistration.k8s.io" "mutatingwebhookconfigurations") }}
  variables:
    - name: webhooks
      expression: object.?webhooks.orValue([])
    - name: steering
      expression: variables.webhooks.filter(hook, hook.name != 'probe.stowage.dev')
  validations:
    - message: Stowage may not change the metadata of its webhook configuration
      reason: Forbidden
      expression: |-
        {{- include "stowage.changesOnly" (list "metadata") | nindent 8 }}
    - message: Stowage may register one webhook and its probe, which must fail open within two seconds
      reason: Forbidden
      expression: |-
        size(variables.steering) <= 1 &&
        variables.webhooks.all(hook, hook.failurePolicy == 'Ignore' && hook.timeoutSeconds <= 2)
    - message: Stowage's webhook may see nothing but the creation of pods
      reason: Forbidden
      expression: |-
        variables.steering.all(hook, hook.?rules.orValue([]).all(rule,
          rule.apiGroups == [''] && rule.resources == ['pods'] && rule.operations == ['CREATE']))
    - message: Stowage's webhook must leave out kube-system and Stowage's own namespace
      reason: Forbidden
      expression: |-
        variables.steering.all(hook, hook.namespaceSelector.?matchExpressions.orValue([]).exists(term,
          term.key == 'kubernetes.io/metadata.name' && term.operator == 'NotIn' &&
          'kube-system' in term.values && '{{ .Release.Namespace }}' in term.values))
    - message: Stowage's probe may see nothing but dry runs on its own ConfigMap
      reason: Forbidden
      expression: |-
        variables.webhooks.all(hook, hook.name != 'probe.stowage.dev' || (
          hook.?rules.orValue([]).all(rule,
            rule.apiGroups == [''] && rule.resources == ['configmaps'] && rule.operations == ['UPDATE']) &&
          hook.?matchConditions.orValue([]).exists(condition,
            condition.expression == "request.dryRun && request.name == 'stowage-steering'")))
{{- end }}
{{- end }}
