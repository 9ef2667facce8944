# A made-up shop that scaled out for a sale and never came back: 13 nodes in three zones.
# Try it with: stowage plan -f test/demo/sample-cluster.yaml
# The first object of each group is written out, and the others merge it.
apiVersion: v1
kind: List
items:
  - apiVersion: stowage.dev/v1alpha1
    kind: ConsolidationPolicy
    metadata: { name: default }
    spec:
      cost:
        prices:
          - { matchLabels: { node.kubernetes.io/instance-type: general-4 }, hourly: 0.19 }
          - { matchLabels: { node.kubernetes.io/instance-type: general-8 }, hourly: 0.38 }
          - { matchLabels: { node.kubernetes.io/instance-type: memory-4 }, hourly: 0.25 }

  - apiVersion: v1
    kind: Node
    metadata:
      name: apps-a1
      labels:
        { kubernetes.io/hostname: apps-a1, topology.kubernetes.io/zone: a, node.kubernetes.io/instance-type: general-8 }
    status: &general-8 { allocatable: { cpu: 7910m, memory: 30Gi, pods: 58 } }
  - apiVersion: v1
    kind: Node
    metadata:
      name: apps-a2
      labels:
        { kubernetes.io/hostname: apps-a2, topology.kubernetes.io/zone: a, node.kubernetes.io/instance-type: general-4 }
    status: &general-4 { allocatable: { cpu: 3920m, memory: 15Gi, pods: 58 } }
  - apiVersion: v1
    kind: Node
    metadata:
      name: apps-a3
      labels:
        { kubernetes.io/hostname: apps-a3, topology.kubernetes.io/zone: a, node.kubernetes.io/instance-type: general-8 }
    status: *general-8
  - apiVersion: v1
    kind: Node
    metadata:
      name: apps-a4
      labels:
        { kubernetes.io/hostname: apps-a4, topology.kubernetes.io/zone: a, node.kubernetes.io/instance-type: general-4 }
    status: *general-4
  - apiVersion: v1
    kind: Node
    metadata:
      name: apps-b1
      labels:
        { kubernetes.io/hostname: apps-b1, topology.kubernetes.io/zone: b, node.kubernetes.io/instance-type: general-8 }
    status: *general-8
  - apiVersion: v1
    kind: Node
    metadata:
      name: apps-b2
      labels:
        { kubernetes.io/hostname: apps-b2, topology.kubernetes.io/zone: b, node.kubernetes.io/instance-type: general-4 }
    status: *general-4
  - apiVersion: v1
    kind: Node
    metadata:
      name: apps-b3
      labels:
        { kubernetes.io/hostname: apps-b3, topology.kubernetes.io/zone: b, node.kubernetes.io/instance-type: general-8 }
    status: *general-8
  - apiVersion: v1
    kind: Node
    metadata:
      name: apps-c1
      labels:
        { kubernetes.io/hostname: apps-c1, topology.kubernetes.io/zone: c, node.kubernetes.io/instance-type: general-8 }
    status: *general-8
  - apiVersion: v1
    kind: Node
    metadata:
      name: apps-c2
      labels:
        { kubernetes.io/hostname: apps-c2, topology.kubernetes.io/zone: c, node.kubernetes.io/instance-type: general-4 }
    status: *general-4
  - apiVersion: v1
    kind: Node
    metadata:
      name: apps-c3
      labels:
        { kubernetes.io/hostname: apps-c3, topology.kubernetes.io/zone: c, node.kubernetes.io/instance-type: general-4 }
    status: *general-4
  - apiVersion: v1
    kind: Node
    metadata:
      name: apps-c4
      labels:
        { kubernetes.io/hostname: apps-c4, topology.kubernetes.io/zone: c, node.kubernetes.io/instance-type: general-4 }
    status: *general-4
  - apiVersion: v1
    kind: Node
    metadata:
      name: data-a1
      labels:
        { kubernetes.io/hostname: data-a1, topology.kubernetes.io/zone: a, node.kubernetes.io/instance-type: memory-4 }
    status: &memory-4 { allocatable: { cpu: 3920m, memory: 30Gi, pods: 58 } }
  - apiVersion: v1
    kind: Node
    metadata:
      name: data-b1
      labels:
        { kubernetes.io/hostname: data-b1, topology.kubernetes.io/zone: b, node.kubernetes.io/instance-type: memory-4 }
    status: *memory-4

  # A daemon on every node.
  - &logs
    apiVersion: v1
    kind: Pod
    metadata: &logs-meta
      name: logs-qw5
      namespace: kube-system
      labels: { app: logs }
      ownerReferences: [{ apiVersion: apps/v1, kind: DaemonSet, name: logs, controller: true }]
    spec: &logs-spec
      nodeName: apps-a1
      containers: [{ name: logs, resources: { requests: { cpu: 100m, memory: 200Mi } } }]
  - { <<: *logs, metadata: { <<: *logs-meta, name: logs-zfr }, spec: { <<: *logs-spec, nodeName: apps-a2 } }
  - { <<: *logs, metadata: { <<: *logs-meta, name: logs-bwl }, spec: { <<: *logs-spec, nodeName: apps-a3 } }
  - { <<: *logs, metadata: { <<: *logs-meta, name: logs-kkk }, spec: { <<: *logs-spec, nodeName: apps-a4 } }
  - { <<: *logs, metadata: { <<: *logs-meta, name: logs-s9n }, spec: { <<: *logs-spec, nodeName: apps-b1 } }
  - { <<: *logs, metadata: { <<: *logs-meta, name: logs-4zw }, spec: { <<: *logs-spec, nodeName: apps-b2 } }
  - { <<: *logs, metadata: { <<: *logs-meta, name: logs-dtd }, spec: { <<: *logs-spec, nodeName: apps-b3 } }
  - { <<: *logs, metadata: { <<: *logs-meta, name: logs-mrw }, spec: { <<: *logs-spec, nodeName: apps-c1 } }
  - { <<: *logs, metadata: { <<: *logs-meta, name: logs-vrn }, spec: { <<: *logs-spec, nodeName: apps-c2 } }
  - { <<: *logs, metadata: { <<: *logs-meta, name: logs-6tk }, spec: { <<: *logs-spec, nodeName: apps-c3 } }
  - { <<: *logs, metadata: { <<: *logs-meta, name: logs-gzl }, spec: { <<: *logs-spec, nodeName: apps-c4 } }
  - { <<: *logs, metadata: { <<: *logs-meta, name: logs-p9r }, spec: { <<: *logs-spec, nodeName: data-a1 } }
  - { <<: *logs, metadata: { <<: *logs-meta, name: logs-xk5 }, spec: { <<: *logs-spec, nodeName: data-b1 } }

  # The shop front, spread over the zones.
  - &web
    apiVersion: v1
    kind: Pod
    metadata: &web-meta
      name: web-6c9f-msz
      namespace: shop
      labels: { app: web }
      ownerReferences: [{ apiVersion: apps/v1, kind: ReplicaSet, name: web-6c9f, controller: true }]
    spec: &web-spec
      nodeName: apps-a1
      containers: [{ name: web, resources: { requests: { cpu: 750m, memory: 1536Mi } } }]
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: topology.kubernetes.io/zone
          whenUnsatisfiable: DoNotSchedule
          labelSelector: { matchLabels: { app: web } }
  - { <<: *web, metadata: { <<: *web-meta, name: web-6c9f-vbn }, spec: { <<: *web-spec, nodeName: apps-a3 } }
  - { <<: *web, metadata: { <<: *web-meta, name: web-6c9f-6sh }, spec: { <<: *web-spec, nodeName: apps-a4 } }
  - { <<: *web, metadata: { <<: *web-meta, name: web-6c9f-ggg }, spec: { <<: *web-spec, nodeName: apps-b1 } }
  - { <<: *web, metadata: { <<: *web-meta, name: web-6c9f-p5k }, spec: { <<: *web-spec, nodeName: apps-b2 } }
  - { <<: *web, metadata: { <<: *web-meta, name: web-6c9f-xvs }, spec: { <<: *web-spec, nodeName: apps-b3 } }
  - { <<: *web, metadata: { <<: *web-meta, name: web-6c9f-9q9 }, spec: { <<: *web-spec, nodeName: apps-c1 } }
  - { <<: *web, metadata: { <<: *web-meta, name: web-6c9f-jns }, spec: { <<: *web-spec, nodeName: apps-c3 } }
  - { <<: *web, metadata: { <<: *web-meta, name: web-6c9f-rnk }, spec: { <<: *web-spec, nodeName: apps-c4 } }
  - apiVersion: policy/v1
    kind: PodDisruptionBudget
    metadata: { name: web, namespace: shop }
    spec: { selector: { matchLabels: { app: web } }, maxUnavailable: 25% }

  # At most one of these on a node.
  - &api
    apiVersion: v1
    kind: Pod
    metadata: &api-meta
      name: api-7d4b-msz
      namespace: shop
      labels: { app: api }
      ownerReferences: [{ apiVersion: apps/v1, kind: ReplicaSet, name: api-7d4b, controller: true }]
    spec: &api-spec
      nodeName: apps-a1
      containers: [{ name: api, resources: { requests: { cpu: 1, memory: 3Gi } } }]
      affinity:
        podAntiAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - { topologyKey: kubernetes.io/hostname, labelSelector: { matchLabels: { app: api } } }
  - { <<: *api, metadata: { <<: *api-meta, name: api-7d4b-vbn }, spec: { <<: *api-spec, nodeName: apps-a3 } }
  - { <<: *api, metadata: { <<: *api-meta, name: api-7d4b-6sh }, spec: { <<: *api-spec, nodeName: apps-b1 } }
  - { <<: *api, metadata: { <<: *api-meta, name: api-7d4b-ggg }, spec: { <<: *api-spec, nodeName: apps-b3 } }

  # Plain replicas that can go anywhere.
  - &checkout
    apiVersion: v1
    kind: Pod
    metadata: &checkout-meta
      name: checkout-5f8c-7fl
      namespace: shop
      labels: { app: checkout }
      ownerReferences: [{ apiVersion: apps/v1, kind: ReplicaSet, name: checkout-5f8c, controller: true }]
    spec: &checkout-spec
      nodeName: apps-a1
      containers: [{ name: checkout, resources: { requests: { cpu: 500m, memory: 2Gi } } }]
  - {
      <<: *checkout,
      metadata: { <<: *checkout-meta, name: checkout-5f8c-ht9 },
      spec: { <<: *checkout-spec, nodeName: apps-a4 },
    }
  - {
      <<: *checkout,
      metadata: { <<: *checkout-meta, name: checkout-5f8c-qf2 },
      spec: { <<: *checkout-spec, nodeName: apps-b3 },
    }
  - {
      <<: *checkout,
      metadata: { <<: *checkout-meta, name: checkout-5f8c-zzz },
      spec: { <<: *checkout-spec, nodeName: apps-c2 },
    }

  # The same, but hungry for memory.
  - &search
    apiVersion: v1
    kind: Pod
    metadata: &search-meta
      name: search-84d7-x6d
      namespace: shop
      labels: { app: search }
      ownerReferences: [{ apiVersion: apps/v1, kind: ReplicaSet, name: search-84d7, controller: true }]
    spec: &search-spec
      nodeName: apps-a3
      containers: [{ name: search, resources: { requests: { cpu: 500m, memory: 5Gi } } }]
  - {
      <<: *search,
      metadata: { <<: *search-meta, name: search-84d7-9mz },
      spec: { <<: *search-spec, nodeName: apps-b1 },
    }
  - {
      <<: *search,
      metadata: { <<: *search-meta, name: search-84d7-j6s },
      spec: { <<: *search-spec, nodeName: apps-c1 },
    }

  # Blocker: its budget allows no disruption at all.
  - &vault
    apiVersion: v1
    kind: Pod
    metadata: &vault-meta
      name: vault-0
      namespace: security
      labels: { app: vault }
      ownerReferences: [{ apiVersion: apps/v1, kind: StatefulSet, name: vault, controller: true }]
    spec: &vault-spec
      nodeName: apps-a2
      containers: [{ name: vault, resources: { requests: { cpu: 250m, memory: 512Mi } } }]
  - { <<: *vault, metadata: { <<: *vault-meta, name: vault-1 }, spec: { <<: *vault-spec, nodeName: apps-c2 } }
  - apiVersion: policy/v1
    kind: PodDisruptionBudget
    metadata: { name: vault, namespace: security }
    spec: { selector: { matchLabels: { app: vault } }, maxUnavailable: 0 }

  # Blocker: a single replica.
  - apiVersion: v1
    kind: Pod
    metadata:
      name: grafana-7b6f-4bh
      namespace: monitoring
      labels: { app: grafana }
      ownerReferences: [{ apiVersion: apps/v1, kind: ReplicaSet, name: grafana-7b6f, controller: true }]
    spec:
      nodeName: apps-b1
      containers: [{ name: grafana, resources: { requests: { cpu: 250m, memory: 1Gi } } }]

  # Blocker: a Job that is still running.
  - apiVersion: v1
    kind: Pod
    metadata:
      name: ledger-export-rx6
      namespace: finance
      labels: { app: ledger-export }
      ownerReferences: [{ apiVersion: batch/v1, kind: Job, name: ledger-export, controller: true }]
    spec:
      nodeName: apps-c3
      containers: [{ name: ledger-export, resources: { requests: { cpu: 2, memory: 4Gi } } }]

  # Blocker: opted out with an annotation.
  - &postgres
    apiVersion: v1
    kind: Pod
    metadata: &postgres-meta
      name: postgres-0
      namespace: shop
      labels: { app: postgres }
      annotations: { stowage.dev/do-not-disrupt: "true" }
      ownerReferences: [{ apiVersion: apps/v1, kind: StatefulSet, name: postgres, controller: true }]
    spec: &postgres-spec
      nodeName: data-a1
      containers: [{ name: postgres, resources: { requests: { cpu: 3500m, memory: 26Gi } } }]
  - {
      <<: *postgres,
      metadata: { <<: *postgres-meta, name: postgres-1 },
      spec: { <<: *postgres-spec, nodeName: data-b1 },
    }
