# GKE Standard: one node pool. The pool's autoscaler deletes the nodes that Stowage empties.
apiVersion: stowage.dev/v1alpha1
kind: ConsolidationPolicy
metadata:
  name: gke
spec:
  mode: Recommend
  profile: Balanced
  # It takes effect in Apply mode. To approve each plan, use Periodic with requireApproval.
  cadence: Continuous
  nodeSelector:
    matchLabels:
      cloud.google.com/gke-nodepool: default-pool
  limits:
    maxMigrations: 30%
    minNodesPerZone: 1
  parking:
    # A pool at its minimum size removes nothing, so take such nodes back into use.
    uncordonAfter: 1h
  cost:
    # Example prices: put in your own, or use OpenCost. The first match counts, so spot comes first.
    prices:
      - matchLabels: { node.kubernetes.io/instance-type: e2-standard-4, cloud.google.com/gke-spot: "true" }
        hourly: 0.05
      - matchLabels: { node.kubernetes.io/instance-type: e2-standard-4 }
        hourly: 0.13
