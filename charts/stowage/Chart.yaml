apiVersion: v2
name: stowage
description: Finds a cheaper set of nodes for a cluster, proves how close to the best it is, and drains the rest safely
type: application
version: 0.1.0
appVersion: 0.1.0
# ValidatingAdmissionPolicy is stable from 1.30.
kubeVersion: ">=1.30.0-0"
keywords: [consolidation, cost, bin-packing, descheduler]
