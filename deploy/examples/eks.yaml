# Amazon EKS: one managed node group. Cluster Autoscaler or Karpenter deletes the nodes that Stowage empties.
apiVersion: stowage.dev/v1alpha1
kind: ConsolidationPolicy
metadata:
  name: eks
spec:
  mode: Recommend
  profile: Balanced
  # It takes effect in Apply mode. To approve each plan, use Periodic with requireApproval.
  cadence: Continuous
  nodeSelector:
    # With Karpenter, select by karpenter.sh/nodepool instead.
    matchLabels:
      eks.amazonaws.com/nodegroup: general
  limits:
    maxMigrations: 30%
    minNodesPerZone: 1
    # The node group's own minimum size: the autoscaler removes no node below it.
    groups: [{ matchLabels: { eks.amazonaws.com/nodegroup: general }, minNodes: 3 }]
  cost:
    # Example prices: put in your own, or use OpenCost. The first match counts, so spot comes first.
    prices:
      - matchLabels: { node.kubernetes.io/instance-type: m6i.xlarge, eks.amazonaws.com/capacityType: SPOT }
        hourly: 0.07
      - matchLabels: { node.kubernetes.io/instance-type: m6i.xlarge }
        hourly: 0.19
      - matchLabels: { node.kubernetes.io/instance-type: m6i.2xlarge }
        hourly: 0.38
