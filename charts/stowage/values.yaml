# No image is published: build one from the Dockerfile and push it where your cluster can pull it.
image:
  repository: stowage
  # Empty means the chart's appVersion.
  tag: ""
  # A sha256: digest, which beats the tag.
  digest: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

# Plans and reports only: the ServiceAccount cannot cordon, evict, or write to any Node or Pod. Turns steering off.
readOnly: false

# A ConsolidationPolicy that comes with the release.
defaultPolicy:
  enabled: false
  name: default
  # Any policy spec. Empty is Recommend mode for all nodes, which touches no pod.
  spec: {}

crds:
  # Installs and upgrades the CRD, unless it exists outside this release. An uninstall always leaves it.
  install: true

# A webhook that guides each evicted pod's replacement to its planned node. It fails open, is registered only while a
# policy is in Apply mode, and makes its own certificate.
steering:
  enabled: true
  # The API server must be able to reach pods on this port. The firewall of a private GKE cluster admits 10250 already,
  # for the kubelet. With hostNetwork the kubelet holds that port, so 10250 then means 9443.
  port: 10250

# Buying the nodes that a policy's offers describe. Without it, offers are advice.
buying:
  # Lets the operator create Karpenter NodeClaims, and so spend money. Needs steering.
  enabled: false
  # The admission policy refuses NodeClaims for any other NodePool. Empty allows all.
  nodePools: []
  # The ConfigMaps in the release's namespace that policies may name as catalogues, whether or not buying is enabled.
  catalogues: [stowage-catalogue]

# Switching the servers of parked nodes off and on, for the policies that have spec.powerControl.
powerControl:
  # Lets the operator put its power marks, labels and taints on Nodes, and read the Secrets below.
  enabled: false
  # The Secrets in the release's namespace that policies may name for their BMCs.
  secrets: [bmc]

# Runs the operator on its nodes' network, for an API server that cannot reach pods, as on EKS with an overlay network.
# The namespace must allow privileged pods, and the nodes must have steering.port and metrics.port free.
hostNetwork: false

admissionPolicy:
  # Confines the ServiceAccount's writes to our gate, nomination, cordon, annotations and NodeClaims.
  enabled: true

# Gives node prices from OpenCost, Karpenter's catalogue, and the peak use of pods. Thanos and Mimir work too.
prometheus:
  # Such as http://prometheus-operated.monitoring:9090.
  url: ""
  # Set it to false if this Prometheus does not scrape OpenCost.
  opencost: true
  # How far back to look for a pod's peak. With 0s, only the metrics API is asked.
  usageWindow: 24h
  # The labels of this cluster's series in a shared server, such as cluster: prod.
  selector: {}
  # Sent with each query, such as X-Scope-OrgID: team-a.
  headers: {}
  # Headers whose values are in Secrets, such as X-Api-Key: { secretName: prometheus, key: api-key }.
  secretHeaders: {}
  # Either { secretName: NAME, key: token }, or { serviceAccount: true } for the operator's own token.
  bearerToken: {}
  # The CA that signed the server's certificate: { secretName: NAME, key: ca.crt }, or the same with configMapName.
  ca: {}

prices:
  # Another name for prometheus.url, which wins if both are set.
  prometheusUrl: ""

metrics:
  # Serves /metrics, /healthz and /readyz.
  port: 8080

# Needs the Prometheus Operator.
serviceMonitor:
  enabled: false
  interval: 30s
  # What your Prometheus selects by, such as release: kube-prometheus-stack.
  labels: {}

# The alerts. Needs the Prometheus Operator.
prometheusRule:
  enabled: false
  labels: {}
  # Where you serve docs/monitoring.md. If set, each alert links to its entry there.
  runbookUrl: ""

# A ConfigMap for Grafana's dashboard sidecar.
dashboards:
  enabled: false
  # Empty means the release's namespace.
  namespace: ""
  labels:
    grafana_dashboard: "1"
  annotations: {}

# Closes every port of the operator but those for metrics and steering.
networkPolicy:
  enabled: false
  # NetworkPolicy peers that may reach each port. Empty means anyone.
  metricsFrom: []
  steeringFrom: []
  # Egress rules, which must cover the API server, and DNS, Prometheus, Azure's prices and the BMCs if you use them.
  # Empty leaves egress open.
  egress: []

# One leads. The other answers the webhook and stands by. Two or more get a PodDisruptionBudget.
replicas: 2

# The requests cover 1,000 nodes, as measured in docs/benchmarks.md. A search uses a whole core while it lasts.
resources:
  requests:
    cpu: 200m
    memory: 384Mi
  # No CPU limit: the search runs against the clock, so throttling makes plans worse.
  limits:
    memory: 2Gi

# The JavaScript heap of the solver's thread. Keep it below the memory limit, so that running out costs only one plan.
solverHeapMiB: 1536

# One of debug, info, warn and error.
logLevel: info
# More arguments for `stowage run`.
extraArgs: []
# Environment variables, as in a container's spec.
env: []

# These two meet the restricted Pod Security level. Set runAsUser and runAsGroup to null where the platform assigns them.
podSecurityContext:
  runAsNonRoot: true
  runAsUser: 65532
  runAsGroup: 65532
  seccompProfile:
    type: RuntimeDefault
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]

# Stowage never evicts itself, so its pods keep their nodes on. Place them on nodes that stay anyway.
nodeSelector: {}
tolerations: []
affinity: {}
priorityClassName: ""
podLabels: {}
podAnnotations: {}
