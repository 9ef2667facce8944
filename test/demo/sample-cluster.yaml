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
      profile: Balanced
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

  # Most workloads have one replica. The Balanced profile moves these by starting a second copy first.
  - { apiVersion: apps/v1, kind: Deployment, metadata: { name: cart, namespace: shop } }
  - apiVersion: apps/v1
    kind: ReplicaSet
    metadata:
      name: cart-b8d6
      namespace: shop
      ownerReferences: [{ apiVersion: apps/v1, kind: Deployment, name: cart, controller: true }]
  - apiVersion: v1
    kind: Pod
    metadata:
      name: cart-b8d6-6d8
      namespace: shop
      labels: { app: cart, pod-template-hash: b8d6 }
      ownerReferences: [{ apiVersion: apps/v1, kind: ReplicaSet, name: cart-b8d6, controller: true }]
    spec:
      nodeName: apps-a1
      containers: [{ name: cart, resources: { requests: { cpu: 200m, memory: 512Mi } } }]

  - { apiVersion: apps/v1, kind: Deployment, metadata: { name: emails, namespace: shop } }
  - apiVersion: apps/v1
    kind: ReplicaSet
    metadata:
      name: emails-c47f
      namespace: shop
      ownerReferences: [{ apiVersion: apps/v1, kind: Deployment, name: emails, controller: true }]
  - apiVersion: v1
    kind: Pod
    metadata:
      name: emails-c47f-f74
      namespace: shop
      labels: { app: emails, pod-template-hash: c47f }
      ownerReferences: [{ apiVersion: apps/v1, kind: ReplicaSet, name: emails-c47f, controller: true }]
    spec:
      nodeName: apps-a4
      containers: [{ name: emails, resources: { requests: { cpu: 100m, memory: 256Mi } } }]

  - { apiVersion: apps/v1, kind: Deployment, metadata: { name: thumbnails, namespace: shop } }
  - apiVersion: apps/v1
    kind: ReplicaSet
    metadata:
      name: thumbnails-d95b
      namespace: shop
      ownerReferences: [{ apiVersion: apps/v1, kind: Deployment, name: thumbnails, controller: true }]
  - apiVersion: v1
    kind: Pod
    metadata:
      name: thumbnails-d95b-b59
      namespace: shop
      labels: { app: thumbnails, pod-template-hash: d95b }
      ownerReferences: [{ apiVersion: apps/v1, kind: ReplicaSet, name: thumbnails-d95b, controller: true }]
    spec:
      nodeName: apps-b3
      containers: [{ name: thumbnails, resources: { requests: { cpu: 500m, memory: 1Gi } } }]
      volumes: [{ name: tmp, emptyDir: {} }]

  - { apiVersion: apps/v1, kind: Deployment, metadata: { name: reviews, namespace: shop } }
  - apiVersion: apps/v1
    kind: ReplicaSet
    metadata:
      name: reviews-f62c
      namespace: shop
      ownerReferences: [{ apiVersion: apps/v1, kind: Deployment, name: reviews, controller: true }]
  - apiVersion: v1
    kind: Pod
    metadata:
      name: reviews-f62c-c26
      namespace: shop
      labels: { app: reviews, pod-template-hash: f62c }
      ownerReferences: [{ apiVersion: apps/v1, kind: ReplicaSet, name: reviews-f62c, controller: true }]
    spec:
      nodeName: apps-c4
      containers: [{ name: reviews, resources: { requests: { cpu: 200m, memory: 512Mi } } }]

  - { apiVersion: apps/v1, kind: Deployment, metadata: { name: admin, namespace: shop } }
  - apiVersion: apps/v1
    kind: ReplicaSet
    metadata:
      name: admin-b74d
      namespace: shop
      ownerReferences: [{ apiVersion: apps/v1, kind: Deployment, name: admin, controller: true }]
  - apiVersion: v1
    kind: Pod
    metadata:
      name: admin-b74d-d47
      namespace: shop
      labels: { app: admin, pod-template-hash: b74d }
      ownerReferences: [{ apiVersion: apps/v1, kind: ReplicaSet, name: admin-b74d, controller: true }]
    spec:
      nodeName: apps-b2
      containers: [{ name: admin, resources: { requests: { cpu: 100m, memory: 256Mi } } }]
      volumes: [{ name: tmp, emptyDir: {} }]

  # Add-ons, some of them critical, with scratch space or with no requests.
  - { apiVersion: apps/v1, kind: Deployment, metadata: { name: metrics-server, namespace: kube-system } }
  - apiVersion: apps/v1
    kind: ReplicaSet
    metadata:
      name: metrics-server-c58d
      namespace: kube-system
      ownerReferences: [{ apiVersion: apps/v1, kind: Deployment, name: metrics-server, controller: true }]
  - apiVersion: v1
    kind: Pod
    metadata:
      name: metrics-server-c58d-d85
      namespace: kube-system
      labels: { app: metrics-server, pod-template-hash: c58d }
      ownerReferences: [{ apiVersion: apps/v1, kind: ReplicaSet, name: metrics-server-c58d, controller: true }]
    spec:
      nodeName: apps-c1
      containers: [{ name: metrics-server, resources: { requests: { cpu: 100m, memory: 200Mi } } }]
      volumes: [{ name: tmp, emptyDir: {} }]
      priorityClassName: system-cluster-critical

  - { apiVersion: apps/v1, kind: Deployment, metadata: { name: cert-manager, namespace: cert-manager } }
  - apiVersion: apps/v1
    kind: ReplicaSet
    metadata:
      name: cert-manager-d67c
      namespace: cert-manager
      ownerReferences: [{ apiVersion: apps/v1, kind: Deployment, name: cert-manager, controller: true }]
  - apiVersion: v1
    kind: Pod
    metadata:
      name: cert-manager-d67c-c76
      namespace: cert-manager
      labels: { app: cert-manager, pod-template-hash: d67c }
      ownerReferences: [{ apiVersion: apps/v1, kind: ReplicaSet, name: cert-manager-d67c, controller: true }]
    spec:
      nodeName: apps-a3
      containers: [{ name: cert-manager }]
  - apiVersion: metrics.k8s.io/v1beta1
    kind: PodMetrics
    metadata: { name: cert-manager-d67c-c76, namespace: cert-manager }
    containers: [{ name: cert-manager, usage: { cpu: 5m, memory: 90Mi } }]

  - { apiVersion: apps/v1, kind: Deployment, metadata: { name: external-dns, namespace: kube-system } }
  - apiVersion: apps/v1
    kind: ReplicaSet
    metadata:
      name: external-dns-f9b4
      namespace: kube-system
      ownerReferences: [{ apiVersion: apps/v1, kind: Deployment, name: external-dns, controller: true }]
  - apiVersion: v1
    kind: Pod
    metadata:
      name: external-dns-f9b4-4b9
      namespace: kube-system
      labels: { app: external-dns, pod-template-hash: f9b4 }
      ownerReferences: [{ apiVersion: apps/v1, kind: ReplicaSet, name: external-dns-f9b4, controller: true }]
    spec:
      nodeName: apps-c4
      containers: [{ name: external-dns }]
  - apiVersion: metrics.k8s.io/v1beta1
    kind: PodMetrics
    metadata: { name: external-dns-f9b4-4b9, namespace: kube-system }
    containers: [{ name: external-dns, usage: { cpu: 5m, memory: 40Mi } }]

  - { apiVersion: apps/v1, kind: Deployment, metadata: { name: kube-state-metrics, namespace: monitoring } }
  - apiVersion: apps/v1
    kind: ReplicaSet
    metadata:
      name: kube-state-metrics-b5c8
      namespace: monitoring
      ownerReferences: [{ apiVersion: apps/v1, kind: Deployment, name: kube-state-metrics, controller: true }]
  - apiVersion: v1
    kind: Pod
    metadata:
      name: kube-state-metrics-b5c8-8c5
      namespace: monitoring
      labels: { app: kube-state-metrics, pod-template-hash: b5c8 }
      ownerReferences: [{ apiVersion: apps/v1, kind: ReplicaSet, name: kube-state-metrics-b5c8, controller: true }]
    spec:
      nodeName: apps-b3
      containers: [{ name: kube-state-metrics }]
  - apiVersion: metrics.k8s.io/v1beta1
    kind: PodMetrics
    metadata: { name: kube-state-metrics-b5c8-8c5, namespace: monitoring }
    containers: [{ name: kube-state-metrics, usage: { cpu: 5m, memory: 120Mi } }]

  # Blocker: a single replica that must never run twice, which only the Aggressive profile moves.
  - apiVersion: apps/v1
    kind: Deployment
    metadata: { name: grafana, namespace: monitoring }
    spec: { strategy: { type: Recreate } }
  - apiVersion: apps/v1
    kind: ReplicaSet
    metadata:
      name: grafana-f7b6
      namespace: monitoring
      ownerReferences: [{ apiVersion: apps/v1, kind: Deployment, name: grafana, controller: true }]
  - apiVersion: v1
    kind: Pod
    metadata:
      name: grafana-f7b6-6b7
      namespace: monitoring
      labels: { app: grafana, pod-template-hash: f7b6 }
      ownerReferences: [{ apiVersion: apps/v1, kind: ReplicaSet, name: grafana-f7b6, controller: true }]
    spec:
      nodeName: apps-b2
      containers: [{ name: grafana, resources: { requests: { cpu: 250m, memory: 1Gi } } }]
      volumes: [{ name: tmp, emptyDir: {} }]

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

  # No Service or NetworkPolicy selects pods by their template hash.
  - { apiVersion: v1, kind: ServiceList, items: [] }
  - { apiVersion: networking.k8s.io/v1, kind: NetworkPolicyList, items: [] }
