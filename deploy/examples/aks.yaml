# AKS: one user pool, which leaves the system pool alone. Cluster Autoscaler deletes the nodes that Stowage empties.
apiVersion: stowage.dev/v1alpha1
kind: ConsolidationPolicy
metadata:
  name: aks
spec:
  mode: Recommend
  profile: Balanced
  # It takes effect in Apply mode. To approve each plan, use Periodic with requireApproval.
  cadence: Continuous
  nodeSelector:
    matchLabels:
      kubernetes.azure.com/agentpool: apps
  limits:
    maxMigrations: 30%
    minNodes: 2
  cost:
    # Example prices: put in your own, or use OpenCost. The first match counts, so spot comes first.
    prices:
      - matchLabels: { node.kubernetes.io/instance-type: Standard_D4s_v5, kubernetes.azure.com/scalesetpriority: spot }
        hourly: 0.04
      - matchLabels: { node.kubernetes.io/instance-type: Standard_D4s_v5 }
        hourly: 0.19
