# Amazon EKS with Karpenter: prices and offers come from Karpenter's metrics. docs/eks.md explains the set-up.
apiVersion: stowage.dev/v1alpha1
kind: ConsolidationPolicy
metadata:
  name: karpenter
spec:
  mode: Apply
  # Once you trust the plans, put `cadence: Continuous` in its place.
  requireApproval: true
  profile: Balanced
  nodeSelector:
    matchExpressions: [{ key: karpenter.sh/nodepool, operator: Exists }]
  buying:
    catalogue: { source: Karpenter }
    maxNodes: 3
