# biome-ignore-all format: generated from charts/stowage by `npm run generate`
apiVersion: v1
kind: Namespace
metadata:
  name: stowage
  labels:
    pod-security.kubernetes.io/enforce: restricted
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: stowage
  namespace: "stowage"
  labels:
    app.kubernetes.io/name: stowage
    app.kubernetes.io/instance: "stowage"
    app.kubernetes.io/version: "0.1.0"
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: stowage
      app.kubernetes.io/instance: "stowage"
      app.kubernetes.io/component: operator
---
apiVersion: v1
kind: ServiceAccount
metadata:
  name: stowage
  namespace: "stowage"
  labels:
    app.kubernetes.io/name: stowage
    app.kubernetes.io/instance: "stowage"
    app.kubernetes.io/version: "0.1.0"
---
# The operator fills in its certificate.
apiVersion: v1
kind: Secret
metadata:
  name: stowage-steering-tls
  namespace: "stowage"
  labels:
    app.kubernetes.io/name: stowage
    app.kubernetes.io/instance: "stowage"
    app.kubernetes.io/version: "0.1.0"
type: Opaque
---
# The operator lists here the replacements that the webhook may gate.
apiVersion: v1
kind: ConfigMap
metadata:
  name: stowage-steering
  namespace: "stowage"
  labels:
    app.kubernetes.io/name: stowage
    app.kubernetes.io/instance: "stowage"
    app.kubernetes.io/version: "0.1.0"
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: consolidationpolicies.stowage.dev
  labels:
    app.kubernetes.io/name: stowage
    app.kubernetes.io/instance: "stowage"
    app.kubernetes.io/version: "0.1.0"
  annotations:
    # Deleting the CRD would delete every policy.
    helm.sh/resource-policy: keep
spec:
  group: stowage.dev
  names:
    categories:
    - stowage
    kind: ConsolidationPolicy
    listKind: ConsolidationPolicyList
    plural: consolidationpolicies
    shortNames:
    - cpolicy
    singular: consolidationpolicy
  scope: Cluster
  versions:
  - additionalPrinterColumns:
    - jsonPath: .spec.mode
      name: Mode
      type: string
    - jsonPath: .status.nodes.current
      name: Nodes
      type: integer
    - jsonPath: .status.nodes.planned
      name: Planned
      type: integer
    - jsonPath: .status.nodes.parked
      name: Parked
      type: integer
    - description: Hourly.
      jsonPath: .status.cost.current
      name: Cost
      type: number
    - description: Hourly.
      jsonPath: .status.cost.saving
      name: Saving
      type: number
    - description: Percent.
      jsonPath: .status.cost.gapPercent
      name: Gap
      type: number
    - jsonPath: .status.conditions[?(@.type=="Ready")].status
      name: Ready
      type: string
    - jsonPath: .status.conditions[?(@.type=="Draining")].reason
      name: State
      type: string
    - jsonPath: .status.plan.id
      name: Plan
      priority: 1
      type: string
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    name: v1alpha1
    schema:
      openAPIV3Schema:
        description: Tells Stowage to find, and in Apply mode to reach, a cheaper set
          of nodes.
        properties:
          apiVersion:
            description: The version of this schema.
            type: string
          kind:
            description: The kind of this object.
            type: string
          spec:
            default: {}
            description: What to consolidate, and how carefully.
            properties:
              algorithm:
                description: How to search. The default combines the methods that measure
                  best; the others each run one exact method.
                enum:
                - auto
                - cut-and-solve
                - milp
                type: string
              allow:
                default: {}
                description: Adds to what the profile allows. Nothing here overrides
                  an opt-out.
                properties:
                  controllerKinds:
                    description: Further controllers that replace an evicted pod, each
                      as Kind or Kind.group. The pods of a Job never move.
                    items:
                      maxLength: 317
                      pattern: ^[A-Z][A-Za-z0-9]*(\.[a-z0-9.-]+)?$
                      type: string
                    maxItems: 100
                    type: array
                  emptyDir:
                    default: false
                    description: Move pods with emptyDir volumes on disk. Their content
                      is lost.
                    type: boolean
                  hostPath:
                    default: false
                    description: Move pods with hostPath volumes. Their content stays
                      behind.
                    type: boolean
                  movesBetweenKeptNodes:
                    default: false
                    description: Also move pods off nodes that stay, to make room. The
                      operator does so only while steering works.
                    type: boolean
                  onDemandToSpot:
                    default: false
                    description: Move pods from on-demand nodes to spot nodes.
                    type: boolean
                  schedulerNames:
                    description: Further schedulers that apply the same filters as the
                      default one.
                    items:
                      maxLength: 253
                      minLength: 1
                      type: string
                    maxItems: 100
                    type: array
                  singleReplicas:
                    description: Move the only replica of a workload. Surge starts its
                      replacement first. Evict does so too where it can, and otherwise
                      accepts an outage.
                    enum:
                    - Surge
                    - Evict
                    type: string
                  surgesUnder:
                    description: 'Surge a Deployment although an object of this kind
                      would react: those of OLM, Knative and Flagger, or an autoscaler
                      that goes by memory.'
                    items:
                      enum:
                      - ClusterServiceVersion
                      - Revision
                      - Canary
                      - HorizontalPodAutoscaler
                      type: string
                    maxItems: 4
                    type: array
                  systemCritical:
                    default: false
                    description: Move pods of system-critical priority.
                    type: boolean
                type: object
              buying:
                description: Where further offers come from, and what limits purchases.
                properties:
                  assumeRemoved:
                    description: Nodes that something other than Karpenter removes once
                      they are parked, so that purchases may replace them.
                    properties:
                      matchExpressions:
                        description: Requirements that must all hold.
                        items:
                          properties:
                            key:
                              description: The label key.
                              maxLength: 317
                              minLength: 1
                              type: string
                            operator:
                              description: How the label relates to the values.
                              enum:
                              - In
                              - NotIn
                              - Exists
                              - DoesNotExist
                              type: string
                            values:
                              description: The values for In and NotIn.
                              items:
                                maxLength: 63
                                type: string
                              maxItems: 256
                              type: array
                          required:
                          - key
                          - operator
                          type: object
                          x-kubernetes-validations:
                          - message: In and NotIn need values; Exists and DoesNotExist
                              take none
                            rule: (self.operator in ['In', 'NotIn']) == (has(self.values)
                              && size(self.values) > 0)
                        maxItems: 32
                        type: array
                      matchLabels:
                        additionalProperties:
                          maxLength: 63
                          type: string
                        description: Labels that must all be present.
                        type: object
                    type: object
                  catalogue:
                    description: A list of further offers. The command line takes it
                      from --offers.
                    properties:
                      configMap:
                        description: A ConfigMap in the operator's namespace whose entries
                          list offers, in CSV or YAML.
                        maxLength: 253
                        pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                        type: string
                      nodePool:
                        description: The Karpenter NodePool for the offers that name
                          none. A source uses every NodePool unless this is set.
                        maxLength: 253
                        pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                        type: string
                      source:
                        description: 'Where to get offers and the prices of present
                          nodes: Karpenter''s own metrics on AWS, or Azure''s retail
                          prices.'
                        enum:
                        - Karpenter
                        - Azure
                        type: string
                      zones:
                        description: The zones for the offers that name none.
                        items:
                          maxLength: 63
                          minLength: 1
                          type: string
                        maxItems: 32
                        type: array
                    type: object
                  existingTypes:
                    default: false
                    description: Offer more nodes of each instance type that the policy
                      selects, in the zones where it runs.
                    type: boolean
                  launchTimeout:
                    default: 10m
                    description: A purchase that is not ready for pods by then is given
                      up.
                    maxLength: 32
                    pattern: ^([0-9]{1,6}(\.[0-9]{1,6})?(ms|s|m|h))+$
                    type: string
                    x-kubernetes-validations:
                    - message: must be at least 1s
                      rule: duration(self) >= duration('1s')
                  maxNodes:
                    description: Nodes that one plan, and so one drain, may buy.
                    maximum: 2147483647
                    minimum: 0
                    type: integer
                  maxSpotTypePercent:
                    description: Purchases take no instance type above this share of
                      the spot nodes, or above the largest share that one has.
                    maximum: 100
                    minimum: 1
                    type: integer
                  perPurchase:
                    default: 0.005
                    description: The hourly saving that each purchase has to bring,
                      on top of its price.
                    maximum: 1000000000
                    minimum: 0
                    type: number
                  removalTimeout:
                    default: 30m
                    description: How long a drain that may buy no more waits for a parked
                      node to be removed. Keep it above the NodePool's consolidateAfter.
                    maxLength: 32
                    pattern: ^([0-9]{1,6}(\.[0-9]{1,6})?(ms|s|m|h))+$
                    type: string
                    x-kubernetes-validations:
                    - message: must be at least 1s
                      rule: duration(self) >= duration('1s')
                type: object
              cadence:
                description: Periodic carries out one plan at a time. Continuous also
                  acts on each change between plans, with small commands that repay
                  their cost.
                enum:
                - Periodic
                - Continuous
                type: string
              cooldown:
                default: 10m
                description: The pause after a scale-up or a failed drain.
                maxLength: 32
                pattern: ^([0-9]{1,6}(\.[0-9]{1,6})?(ms|s|m|h))+$
                type: string
              cost:
                default: {}
                description: What nodes and moves cost.
                properties:
                  commitments:
                    description: Savings plans and reservations. A node draws on the
                      first that matches it.
                    items:
                      properties:
                        hourly:
                          description: The matching nodes together cost at least this
                            an hour, at the prices that they have here.
                          maximum: 1000000000
                          minimum: 0
                          type: number
                        matchLabels:
                          additionalProperties:
                            maxLength: 63
                            type: string
                          default: {}
                          description: Node labels that must all be present. Empty matches
                            every node.
                          type: object
                      required:
                      - hourly
                      type: object
                    maxItems: 100
                    type: array
                  minSaving:
                    default: 0
                    description: A plan that saves less than this an hour is not carried
                      out.
                    maximum: 1000000000
                    minimum: 0
                    type: number
                  model:
                    default: Price
                    description: Price charges each node by the hour. Power charges
                      for electricity, from idle and peak watts.
                    enum:
                    - Price
                    - Power
                    type: string
                  perMigration:
                    description: The hourly saving that each move has to buy. Unless
                      set, 0.0005, or under the Power model the price of a quarter of
                      a watt.
                    maximum: 1000000000
                    minimum: 0
                    type: number
                  power:
                    default: {}
                    description: Settings of the Power model.
                    properties:
                      pricePerKilowattHour:
                        default: 0.15
                        description: The price of electricity.
                        maximum: 1000000000
                        minimum: 0
                        type: number
                      servers:
                        default: []
                        description: Watts by node label. The first match counts.
                        items:
                          properties:
                            idleWatts:
                              description: Power drawn with no load.
                              maximum: 1000000000
                              minimum: 0
                              type: number
                            matchLabels:
                              additionalProperties:
                                maxLength: 63
                                type: string
                              default: {}
                              description: Node labels that must all be present. Empty
                                matches every node.
                              type: object
                            peakWatts:
                              description: Power drawn with every CPU requested.
                              maximum: 1000000000
                              minimum: 0
                              type: number
                          required:
                          - idleWatts
                          - peakWatts
                          type: object
                          x-kubernetes-validations:
                          - message: peakWatts must be at least idleWatts
                            rule: self.peakWatts >= self.idleWatts
                        maxItems: 1000
                        type: array
                    type: object
                  prices:
                    default: []
                    description: Node prices by label. The first match counts.
                    items:
                      properties:
                        hourly:
                          description: The price of one such node for an hour.
                          maximum: 1000000000
                          minimum: 0
                          type: number
                        matchLabels:
                          additionalProperties:
                            maxLength: 63
                            type: string
                          default: {}
                          description: Node labels that must all be present. Empty matches
                            every node.
                          type: object
                      required:
                      - hourly
                      type: object
                    maxItems: 1000
                    type: array
                  rates:
                    default: {}
                    description: Rates for nodes with no other price. Costs from them
                      are marked as estimates.
                    properties:
                      cpu:
                        default: 0.031611
                        description: For one CPU and hour.
                        maximum: 1000000000
                        minimum: 0
                        type: number
                      gpu:
                        default: 0.95
                        description: For one GPU and hour.
                        maximum: 1000000000
                        minimum: 0
                        type: number
                      memoryGiB:
                        default: 0.004237
                        description: For one GiB and hour.
                        maximum: 1000000000
                        minimum: 0
                        type: number
                      spotCpu:
                        default: 0.006655
                        description: For one CPU and hour on a spot node.
                        maximum: 1000000000
                        minimum: 0
                        type: number
                      spotMemoryGiB:
                        default: 0.000892
                        description: For one GiB and hour on a spot node.
                        maximum: 1000000000
                        minimum: 0
                        type: number
                    type: object
                type: object
              drainTimeout:
                default: 10m
                description: A node that gets nowhere for this long, or waits this long
                  for one replacement, is uncordoned. The other nodes go on.
                maxLength: 32
                pattern: ^([0-9]{1,6}(\.[0-9]{1,6})?(ms|s|m|h))+$
                type: string
                x-kubernetes-validations:
                - message: must be at least 1s
                  rule: duration(self) >= duration('1s')
              exclude:
                default: {}
                description: Pods to leave alone. They keep their nodes on.
                properties:
                  namespaces:
                    default: []
                    description: Pods in these namespaces stay.
                    items:
                      maxLength: 63
                      type: string
                    maxItems: 1000
                    type: array
                  podSelector:
                    description: Pods with these labels stay.
                    properties:
                      matchExpressions:
                        description: Requirements that must all hold.
                        items:
                          properties:
                            key:
                              description: The label key.
                              maxLength: 317
                              minLength: 1
                              type: string
                            operator:
                              description: How the label relates to the values.
                              enum:
                              - In
                              - NotIn
                              - Exists
                              - DoesNotExist
                              type: string
                            values:
                              description: The values for In and NotIn.
                              items:
                                maxLength: 63
                                type: string
                              maxItems: 256
                              type: array
                          required:
                          - key
                          - operator
                          type: object
                          x-kubernetes-validations:
                          - message: In and NotIn need values; Exists and DoesNotExist
                              take none
                            rule: (self.operator in ['In', 'NotIn']) == (has(self.values)
                              && size(self.values) > 0)
                        maxItems: 32
                        type: array
                      matchLabels:
                        additionalProperties:
                          maxLength: 63
                          type: string
                        description: Labels that must all be present.
                        type: object
                    type: object
                type: object
              headroom:
                default: {}
                description: The share of each node that moves must leave free.
                properties:
                  cpuPercent:
                    default: 0
                    description: Percent of allocatable CPU.
                    maximum: 99
                    minimum: 0
                    type: integer
                  memoryPercent:
                    default: 0
                    description: Percent of allocatable memory.
                    maximum: 99
                    minimum: 0
                    type: integer
                type: object
              interval:
                default: 5m
                description: The wait after each plan, and the least time between drains.
                  Editing the policy plans again at once.
                maxLength: 32
                pattern: ^([0-9]{1,6}(\.[0-9]{1,6})?(ms|s|m|h))+$
                type: string
                x-kubernetes-validations:
                - message: must be at least 1s
                  rule: duration(self) >= duration('1s')
              limits:
                default: {}
                description: Limits on a plan and on its pace. A limit without a default
                  is off unless set.
                properties:
                  concurrentDrains:
                    default: 1
                    description: Nodes that pods are evicted from at the same time.
                    maximum: 2147483647
                    minimum: 1
                    type: integer
                  evictionsPerHour:
                    description: Evictions in any hour.
                    maximum: 2147483647
                    minimum: 1
                    type: integer
                  evictionsPerNamespacePerHour:
                    description: Evictions in one namespace in any hour.
                    maximum: 2147483647
                    minimum: 1
                    type: integer
                  evictionsPerWorkloadPerHour:
                    description: Evictions of one workload in any hour.
                    maximum: 2147483647
                    minimum: 1
                    type: integer
                  groups:
                    description: Minimums by node pool. An autoscaler does not remove
                      an emptied node from a pool that is at its own minimum.
                    items:
                      properties:
                        matchLabels:
                          additionalProperties:
                            maxLength: 63
                            type: string
                          default: {}
                          description: Node labels that must all be present. Empty matches
                            every node.
                          type: object
                        minNodes:
                          description: Nodes of the group, among those in scope, that
                            stay on.
                          maximum: 2147483647
                          minimum: 0
                          type: integer
                      required:
                      - minNodes
                      type: object
                    maxItems: 100
                    type: array
                  maxMigrations:
                    description: 'Moves in one plan: a count, or a share of the movable
                      pods such as 30%, rounded down. Under the Continuous cadence,
                      moves that are planned or in flight at one time.'
                    x-kubernetes-int-or-string: true
                    x-kubernetes-validations:
                    - message: must be a count or a share from 0% to 100%
                      rule: 'type(self) == int ? self >= 0 : self.matches(''^(100|[0-9]{1,2})%$'')'
                  maxPodsPerNode:
                    description: No move takes a node above this many pods, daemons
                      included.
                    maximum: 2147483647
                    minimum: 1
                    type: integer
                  minNodes:
                    description: Nodes in scope that stay on.
                    maximum: 2147483647
                    minimum: 0
                    type: integer
                  minNodesPerZone:
                    description: Nodes in scope that stay on in each zone.
                    maximum: 2147483647
                    minimum: 0
                    type: integer
                type: object
              maintenanceWindows:
                default: []
                description: Evictions happen only inside these windows. Empty means
                  at any time.
                items:
                  description: A period in which evictions may happen.
                  properties:
                    duration:
                      description: How long the window stays open.
                      maxLength: 32
                      pattern: ^([0-9]{1,6}(\.[0-9]{1,6})?(ms|s|m|h))+$
                      type: string
                      x-kubernetes-validations:
                      - message: must be at least 1s
                        rule: duration(self) >= duration('1s')
                    schedule:
                      description: When the window opens, as a cron expression with
                        five fields.
                      maxLength: 128
                      pattern: ^\S+( +\S+){4}$
                      type: string
                    timeZone:
                      default: UTC
                      description: The IANA time zone of the schedule.
                      maxLength: 64
                      type: string
                  required:
                  - schedule
                  - duration
                  type: object
                maxItems: 32
                type: array
              minNodeAge:
                default: 10m
                description: Younger nodes stay.
                maxLength: 32
                pattern: ^([0-9]{1,6}(\.[0-9]{1,6})?(ms|s|m|h))+$
                type: string
              minPodAge:
                description: Younger pods stay, and keep their nodes on.
                maxLength: 32
                pattern: ^([0-9]{1,6}(\.[0-9]{1,6})?(ms|s|m|h))+$
                type: string
              mode:
                default: Recommend
                description: Recommend writes status and metrics only. Apply cordons
                  nodes and evicts pods.
                enum:
                - Recommend
                - Apply
                type: string
              nodeSelector:
                default: {}
                description: The nodes in scope. Empty selects all.
                properties:
                  matchExpressions:
                    description: Requirements that must all hold.
                    items:
                      properties:
                        key:
                          description: The label key.
                          maxLength: 317
                          minLength: 1
                          type: string
                        operator:
                          description: How the label relates to the values.
                          enum:
                          - In
                          - NotIn
                          - Exists
                          - DoesNotExist
                          type: string
                        values:
                          description: The values for In and NotIn.
                          items:
                            maxLength: 63
                            type: string
                          maxItems: 256
                          type: array
                      required:
                      - key
                      - operator
                      type: object
                      x-kubernetes-validations:
                      - message: In and NotIn need values; Exists and DoesNotExist take
                          none
                        rule: (self.operator in ['In', 'NotIn']) == (has(self.values)
                          && size(self.values) > 0)
                    maxItems: 32
                    type: array
                  matchLabels:
                    additionalProperties:
                      maxLength: 63
                      type: string
                    description: Labels that must all be present.
                    type: object
                type: object
              offers:
                description: Nodes that could be bought. A plan may buy any number of
                  each.
                items:
                  properties:
                    allocatable:
                      additionalProperties:
                        x-kubernetes-int-or-string: true
                      description: What such a node has for pods, daemons included.
                        It needs cpu and memory. Unless set, pods and ephemeral-storage
                        follow the nodes of its pool.
                      type: object
                    capacity:
                      additionalProperties:
                        x-kubernetes-int-or-string: true
                      description: What such a node counts for against its NodePool's
                        limits, where that is more than allocatable.
                      type: object
                    hourly:
                      description: The price of one such node for an hour.
                      maximum: 1000000000
                      minimum: 0
                      type: number
                    labels:
                      additionalProperties:
                        maxLength: 63
                        type: string
                      description: 'The labels of such a node. A label such as karpenter.sh/capacity-type:
                        spot marks a spot offer.'
                      type: object
                    name:
                      description: What plans call the offer. No two offers share a
                        name.
                      maxLength: 253
                      minLength: 1
                      type: string
                    nodePool:
                      description: The Karpenter NodePool to buy it from. Without one,
                        the offer is advice.
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                      type: string
                    taints:
                      description: The taints of such a node.
                      items:
                        properties:
                          effect:
                            description: The effect of the taint.
                            enum:
                            - NoSchedule
                            - PreferNoSchedule
                            - NoExecute
                            type: string
                          key:
                            description: The key of the taint.
                            maxLength: 317
                            minLength: 1
                            type: string
                          value:
                            description: The value of the taint.
                            maxLength: 63
                            type: string
                        required:
                        - key
                        - effect
                        type: object
                      maxItems: 32
                      type: array
                    zones:
                      description: Values of topology.kubernetes.io/zone. Unless set,
                        the zones of the nodes that the policy selects.
                      items:
                        maxLength: 63
                        minLength: 1
                        type: string
                      maxItems: 32
                      type: array
                  required:
                  - name
                  - hourly
                  - allocatable
                  type: object
                maxItems: 1000
                type: array
                x-kubernetes-list-map-keys:
                - name
                x-kubernetes-list-type: map
              parking:
                default: {}
                description: What happens to emptied nodes.
                properties:
                  keepAfterUncordon:
                    default: 24h
                    description: How long a node stays after a person, or uncordonAfter,
                      lifted our cordon.
                    maxLength: 32
                    pattern: ^([0-9]{1,6}(\.[0-9]{1,6})?(ms|s|m|h))+$
                    type: string
                  uncordonAfter:
                    description: Uncordon a parked node that nobody has removed by then.
                    maxLength: 32
                    pattern: ^([0-9]{1,6}(\.[0-9]{1,6})?(ms|s|m|h))+$
                    type: string
                    x-kubernetes-validations:
                    - message: must be at least 1s
                      rule: duration(self) >= duration('1s')
                type: object
              powerControl:
                description: Switches the servers of parked nodes off, and on again
                  when they are needed.
                properties:
                  assumeSafe:
                    description: Nodes that hold no storage replicas although a storage
                      system's daemon runs there, and whose Machines are not remediated.
                    properties:
                      matchExpressions:
                        description: Requirements that must all hold.
                        items:
                          properties:
                            key:
                              description: The label key.
                              maxLength: 317
                              minLength: 1
                              type: string
                            operator:
                              description: How the label relates to the values.
                              enum:
                              - In
                              - NotIn
                              - Exists
                              - DoesNotExist
                              type: string
                            values:
                              description: The values for In and NotIn.
                              items:
                                maxLength: 63
                                type: string
                              maxItems: 256
                              type: array
                          required:
                          - key
                          - operator
                          type: object
                          x-kubernetes-validations:
                          - message: In and NotIn need values; Exists and DoesNotExist
                              take none
                            rule: (self.operator in ['In', 'NotIn']) == (has(self.values)
                              && size(self.values) > 0)
                        maxItems: 32
                        type: array
                      matchLabels:
                        additionalProperties:
                          maxLength: 63
                          type: string
                        description: Labels that must all be present.
                        type: object
                    type: object
                  bootTimeout:
                    default: 15m
                    description: A server that is not Ready with its daemons by then
                      is reported and left out, and another is woken.
                    maxLength: 32
                    pattern: ^([0-9]{1,6}(\.[0-9]{1,6})?(ms|s|m|h))+$
                    type: string
                    x-kubernetes-validations:
                    - message: must be at least 1s
                      rule: duration(self) >= duration('1s')
                  external:
                    description: Leave the switching to your own script, which follows
                      the annotation stowage.dev/power of each Node.
                    type: boolean
                  forceOff:
                    default: false
                    description: Cut the power of a server whose shutdown takes longer.
                    type: boolean
                  maxCyclesPerDay:
                    default: 3
                    description: Shutdowns of one server in any 24 hours.
                    maximum: 2147483647
                    minimum: 1
                    type: integer
                  maxOffTime:
                    default: 168h
                    description: A server that has been off this long is started, so
                      that its kubelet renews its certificates.
                    maxLength: 32
                    pattern: ^([0-9]{1,6}(\.[0-9]{1,6})?(ms|s|m|h))+$
                    type: string
                    x-kubernetes-validations:
                    - message: must be at least 1s
                      rule: duration(self) >= duration('1s')
                  maxTransitions:
                    default: 10
                    description: Servers that start at one time, and likewise servers
                      that shut down.
                    maximum: 2147483647
                    minimum: 1
                    type: integer
                  offAfter:
                    default: 30m
                    description: A node that has been parked this long is shut down.
                    maxLength: 32
                    pattern: ^([0-9]{1,6}(\.[0-9]{1,6})?(ms|s|m|h))+$
                    type: string
                  redfish:
                    description: Switch the servers through their BMCs.
                    properties:
                      secret:
                        description: A Secret in the operator's namespace, whose servers.yaml
                          lists the BMCs.
                        maxLength: 253
                        pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                        type: string
                    required:
                    - secret
                    type: object
                  shutdownTimeout:
                    default: 10m
                    description: How long a graceful shutdown may take.
                    maxLength: 32
                    pattern: ^([0-9]{1,6}(\.[0-9]{1,6})?(ms|s|m|h))+$
                    type: string
                    x-kubernetes-validations:
                    - message: must be at least 1s
                      rule: duration(self) >= duration('1s')
                type: object
                x-kubernetes-validations:
                - message: 'must have either redfish or external: true'
                  rule: has(self.redfish) != (has(self.external) && self.external)
              preferences:
                default: BestEffort
                description: BestEffort keeps soft scheduling preferences, and keeps
                  replicas apart, where that is about free. Required treats both as
                  hard rules.
                enum:
                - BestEffort
                - Required
                type: string
              profile:
                description: Which pods may move. Conservative moves replicated pods
                  that lose no data. Balanced also does what a rolling update would.
                  Aggressive also accepts a short outage.
                enum:
                - Conservative
                - Balanced
                - Aggressive
                type: string
              requireApproval:
                default: false
                description: In Apply mode, a plan waits until the annotation stowage.dev/approved-plan
                  holds its id.
                type: boolean
              spare:
                description: Room that stays free on the nodes that stay, as a whole.
                  CapacityBuffers add to it.
                properties:
                  cpuPercent:
                    default: 0
                    description: Percent of their allocatable CPU.
                    maximum: 99
                    minimum: 0
                    type: integer
                  memoryPercent:
                    default: 0
                    description: Percent of their allocatable memory.
                    maximum: 99
                    minimum: 0
                    type: integer
                  pods:
                    default: []
                    description: Pods that must fit too. They may use that share.
                    items:
                      properties:
                        count:
                          default: 1
                          description: How many such pods must fit at once.
                          maximum: 10000
                          minimum: 0
                          type: integer
                        nodeSelector:
                          additionalProperties:
                            maxLength: 63
                            type: string
                          description: Labels that their nodes must have.
                          type: object
                        requests:
                          additionalProperties:
                            x-kubernetes-int-or-string: true
                          description: What one of them requests.
                          type: object
                        tolerations:
                          description: The taints that their nodes may have.
                          items:
                            properties:
                              effect:
                                description: Every effect unless set.
                                enum:
                                - NoSchedule
                                - PreferNoSchedule
                                - NoExecute
                                type: string
                              key:
                                description: The key of the taint. Without one, Exists
                                  tolerates every taint.
                                maxLength: 317
                                type: string
                              operator:
                                description: Equal unless set.
                                enum:
                                - Equal
                                - Exists
                                type: string
                              value:
                                description: The value of the taint.
                                maxLength: 63
                                type: string
                            type: object
                          maxItems: 32
                          type: array
                      required:
                      - requests
                      type: object
                    maxItems: 100
                    type: array
                type: object
              surge:
                description: How long both pods of a surge serve. A workload's minReadySeconds
                  counts instead if it is longer.
                properties:
                  loadBalancerOverlap:
                    default: 60s
                    description: The same behind a Service of type LoadBalancer, whose
                      health checks the new pod has to pass.
                    maxLength: 32
                    pattern: ^([0-9]{1,6}(\.[0-9]{1,6})?(ms|s|m|h))+$
                    type: string
                  overlap:
                    default: 5s
                    description: How long the new pod is Ready before the old one is
                      evicted, so that every proxy has learnt of it.
                    maxLength: 32
                    pattern: ^([0-9]{1,6}(\.[0-9]{1,6})?(ms|s|m|h))+$
                    type: string
                type: object
              suspend:
                default: false
                description: Stops planning, and gives back every node that the policy
                  holds.
                type: boolean
              timeLimit:
                default: 30s
                description: The longest search for one plan.
                maxLength: 32
                pattern: ^([0-9]{1,6}(\.[0-9]{1,6})?(ms|s|m|h))+$
                type: string
                x-kubernetes-validations:
                - message: must be at least 1s
                  rule: duration(self) >= duration('1s')
              usage:
                description: Whether moves leave room for what pods are measured to
                  use, where there are figures.
                properties:
                  cpu:
                    default: false
                    description: Count each pod at the larger of its CPU request and
                      its use.
                    type: boolean
                  memory:
                    default: true
                    description: Count each pod at the larger of its memory request
                      and its use.
                    type: boolean
                type: object
            type: object
            x-kubernetes-validations:
            - message: requireApproval needs cadence Periodic, since Continuous has
                no one plan to approve
              rule: '!has(self.cadence) || self.cadence == ''Periodic'' || !has(self.requireApproval)
                || !self.requireApproval'
          status:
            description: The latest plan and the progress of its drain.
            properties:
              acting:
                description: The policy has been in Apply mode, and has not yet given
                  everything back.
                type: boolean
              backoffs:
                description: The workloads and nodes whose moves have failed.
                items:
                  properties:
                    failures:
                      description: How many times in a row it has failed. Each doubles
                        the delay.
                      maximum: 2147483647
                      minimum: 0
                      type: integer
                    generation:
                      description: The generation of the spec. Editing the policy ends
                        the delay.
                      type: number
                    message:
                      description: What went wrong.
                      type: string
                    node:
                      description: Set if only this node waits, and not all the workload's
                        pods.
                      type: string
                    subject:
                      description: The workload or node at fault, such as Deployment
                        shop/cart.
                      type: string
                    until:
                      description: When it may be tried again.
                      format: date-time
                      type: string
                  required:
                  - subject
                  - failures
                  - until
                  - generation
                  - message
                  type: object
                type: array
              commands:
                description: The drain's commands that have begun and not yet ended.
                items:
                  properties:
                    activate:
                      description: The parked nodes that it uncordons.
                      items:
                        type: string
                      type: array
                    after:
                      description: The commands that must be done before it moves a
                        pod.
                      items:
                        type: string
                      type: array
                    buy:
                      description: The names of its purchases, which the drain's list
                        has in full.
                      items:
                        type: string
                      type: array
                    id:
                      description: The name of its first node.
                      type: string
                    moves:
                      description: How many pods it moves.
                      maximum: 2147483647
                      minimum: 0
                      type: integer
                    nodes:
                      description: The nodes that it empties.
                      items:
                        properties:
                          blocked:
                            description: Set while it cannot go on.
                            properties:
                              message:
                                description: What it waits for.
                                type: string
                              since:
                                description: When that began.
                                format: date-time
                                type: string
                              subject:
                                description: The workload or node that backs off if
                                  the deadline passes.
                                type: string
                            required:
                            - since
                            - message
                            type: object
                          deadline:
                            description: It is given up unless it gets somewhere by
                              then.
                            format: date-time
                            type: string
                          ending:
                            description: Set once it has been given up.
                            properties:
                              keepUntil:
                                description: No plan releases it before then.
                                format: date-time
                                type: string
                              message:
                                description: Why it stays.
                                type: string
                            required:
                            - message
                            type: object
                          lostRequests:
                            description: The workload of each request that did nothing,
                              since a pod last moved.
                            items:
                              type: string
                            type: array
                          name:
                            description: The node's name.
                            type: string
                          phase:
                            description: How far it has come.
                            enum:
                            - queued
                            - awaitingCapacity
                            - cordoned
                            - moving
                            - yielded
                            - stopping
                            - parked
                            - reopening
                            - kept
                            type: string
                          since:
                            description: When it entered that phase.
                            format: date-time
                            type: string
                        required:
                        - name
                        - phase
                        - since
                        - deadline
                        type: object
                      type: array
                    outlay:
                      description: The hourly price of its purchases.
                      type: number
                    saving:
                      description: What it saves an hour.
                      type: number
                    startTime:
                      description: When it began.
                      format: date-time
                      type: string
                  required:
                  - id
                  - saving
                  - after
                  - activate
                  - buy
                  - nodes
                  - moves
                  - outlay
                  - startTime
                  type: object
                type: array
              conditions:
                description: The state of planning, draining, steering and prices.
                items:
                  properties:
                    lastTransitionTime:
                      description: When the status last changed.
                      format: date-time
                      type: string
                    message:
                      description: Why, as a sentence.
                      type: string
                    observedGeneration:
                      description: The generation of the spec that the condition describes.
                      type: number
                    reason:
                      description: Why, as a CamelCase code.
                      type: string
                    status:
                      description: Whether the condition holds.
                      enum:
                      - "True"
                      - "False"
                      - Unknown
                      type: string
                    type:
                      description: Ready, Draining, Steering, Prices, Usage, Offers
                        or Power.
                      type: string
                  required:
                  - type
                  - status
                  - reason
                  - message
                  - lastTransitionTime
                  type: object
                type: array
                x-kubernetes-list-map-keys:
                - type
                x-kubernetes-list-type: map
              cooldown:
                description: The latest cause of a cool-down, which lasts for spec.cooldown.
                properties:
                  message:
                    description: What happened.
                    type: string
                  reason:
                    description: ScaleUp or DrainFailed.
                    type: string
                  since:
                    description: When it began.
                    format: date-time
                    type: string
                required:
                - since
                - reason
                - message
                type: object
              correctedOffers:
                description: Offers whose first node was smaller than they said.
                items:
                  properties:
                    allocatable:
                      additionalProperties:
                        type: string
                      description: What its node had, where that was less.
                      type: object
                    offer:
                      description: The offer's name.
                      type: string
                    until:
                      description: When the correction is forgotten.
                      format: date-time
                      type: string
                  required:
                  - offer
                  - allocatable
                  - until
                  type: object
                type: array
              cost:
                description: Hourly costs.
                properties:
                  current:
                    description: The nodes in scope that are not parked.
                    type: number
                  estimated:
                    description: Some prices are estimates from rates.
                    type: boolean
                  gapPercent:
                    description: How far from the best the plan can be, charges for
                      moves included.
                    type: number
                  lowerBound:
                    description: The planned cost less the most that any allowed plan
                      could gain over this one.
                    type: number
                  parked:
                    description: Parked nodes that are on. They are paid for until something
                      removes them or switches them off.
                    type: number
                  planned:
                    description: The same after the plan.
                    type: number
                  saving:
                    description: Current less planned.
                    type: number
                  unusedCommitment:
                    description: The part of current that pays for commitments which
                      no node uses.
                    type: number
                required:
                - current
                - planned
                - lowerBound
                - saving
                - parked
                - gapPercent
                - estimated
                type: object
              drain:
                description: The drain under way.
                properties:
                  lastProgressTime:
                    description: When it last got on, or was waiting within a deadline.
                      It is stuck once this is older than drainTimeout.
                    format: date-time
                    type: string
                  movesDone:
                    description: Moves so far.
                    maximum: 2147483647
                    minimum: 0
                    type: integer
                  movesPlanned:
                    description: Moves in all.
                    maximum: 2147483647
                    minimum: 0
                    type: integer
                  nodes:
                    description: The nodes that it has yet to empty, cordoned or not.
                      Absent means those that it has cordoned.
                    items:
                      type: string
                    type: array
                  nodesFailed:
                    description: Nodes that it tried and failed to empty.
                    maximum: 2147483647
                    minimum: 0
                    type: integer
                  nodesParked:
                    description: Nodes that it has emptied.
                    maximum: 2147483647
                    minimum: 0
                    type: integer
                  planId:
                    description: The plan being carried out.
                    type: string
                  purchases:
                    description: The nodes that it is to buy, or has bought and still
                      has pods for.
                    items:
                      properties:
                        claim:
                          description: The name of its NodeClaim, from just before that
                            is created.
                          type: string
                        created:
                          description: The NodeClaim has been seen to exist.
                          type: boolean
                        hourlyCost:
                          description: Its price.
                          type: number
                        name:
                          description: The plan's name for the node, which its moves
                            use.
                          type: string
                        node:
                          description: Its node, once that is initialised and has its
                            daemons.
                          type: string
                        nodePool:
                          description: The Karpenter NodePool to buy it from.
                          type: string
                        offer:
                          description: The offer to buy.
                          type: string
                        orderTime:
                          description: When the NodeClaim was first asked for.
                          format: date-time
                          type: string
                        used:
                          description: Its node has taken a pod.
                          type: boolean
                        zone:
                          description: The zone to buy it in.
                          type: string
                      required:
                      - name
                      - offer
                      - hourlyCost
                      - nodePool
                      type: object
                    type: array
                  replicasLost:
                    description: Evicted pods in a row whose replacements did not come
                      up.
                    maximum: 2147483647
                    minimum: 0
                    type: integer
                  startTime:
                    description: When it began.
                    format: date-time
                    type: string
                required:
                - planId
                - startTime
                - lastProgressTime
                - movesDone
                - movesPlanned
                type: object
              drains:
                description: Drains started so far.
                maximum: 2147483647
                minimum: 0
                type: integer
              evictions:
                description: Moves whose replacements are not yet available.
                items:
                  properties:
                    controllerUid:
                      description: Its controller's UID.
                      type: string
                    customController:
                      description: The controller is of a kind that Stowage does not
                        watch.
                      type: boolean
                    from:
                      description: The node that it leaves.
                      type: string
                    gracePeriodSeconds:
                      description: How long the pod may take to stop.
                      type: number
                    keepsName:
                      description: The replacement will have the same name.
                      type: boolean
                    lostRequests:
                      description: How often the eviction that ends a surge got no clear
                        answer.
                      maximum: 2147483647
                      minimum: 0
                      type: integer
                    makesRoomFor:
                      description: For a move off a node that stays, the node that it
                        helps to empty.
                      type: string
                    method:
                      description: A surge starts the replacement first. Absent means
                        evict.
                      enum:
                      - evict
                      - surge
                      type: string
                    migrates:
                      description: The eviction started a live migration, which ends
                        the old pod.
                      type: boolean
                    namespace:
                      description: The pod's namespace.
                      type: string
                    newestReplicaTime:
                      description: When the newest replica before the eviction was created.
                      format: date-time
                      type: string
                    newestReplicas:
                      description: The UIDs of the replicas created in that second.
                      items:
                        type: string
                      type: array
                    pod:
                      description: The pod's name.
                      type: string
                    readyTime:
                      description: Since when the replacement has been Ready.
                      format: date-time
                      type: string
                    replacementUid:
                      description: The replacement, once it is bound.
                      type: string
                    steered:
                      description: The replacement is to be nominated to the planned
                        node.
                      type: boolean
                    time:
                      description: When the eviction was requested, or the pod was detached
                        for a surge.
                      format: date-time
                      type: string
                    to:
                      description: The node that its replacement is planned for.
                      type: string
                    uid:
                      description: The evicted pod's UID.
                      type: string
                    unschedulableTime:
                      description: Since when the scheduler has found no node for the
                        replacement.
                      format: date-time
                      type: string
                    workload:
                      description: The kind, namespace and name of its workload.
                      type: string
                  required:
                  - namespace
                  - pod
                  - from
                  - to
                  - uid
                  - controllerUid
                  - keepsName
                  - steered
                  - time
                  - newestReplicaTime
                  - newestReplicas
                  type: object
                type: array
              goal:
                description: The last drain's goal. While that stands and nothing changes,
                  no pod moves again for a day.
                properties:
                  exchange:
                    description: For a drain that buys, the nodes that the fingerprint
                      leaves out.
                    properties:
                      planId:
                        description: The plan whose purchases are no change.
                        type: string
                      replaced:
                        description: The nodes whose removal is no change.
                        items:
                          type: string
                        type: array
                    required:
                    - planId
                    - replaced
                    type: object
                  fingerprint:
                    description: Identifies the policy, nodes and workloads that the
                      drain was planned for.
                    type: string
                  hourlyCost:
                    description: The cost that it was to reach.
                    type: number
                  keptByJobs:
                    description: Nodes that Job pods kept, which a later drain may empty.
                    items:
                      type: string
                    type: array
                  time:
                    description: When it began.
                    format: date-time
                    type: string
                required:
                - fingerprint
                - hourlyCost
                - time
                type: object
              held:
                description: The draining and parked nodes, kept to notice their removal.
                items:
                  properties:
                    hourlyCost:
                      description: Its price.
                      type: number
                    node:
                      description: The node's name.
                      type: string
                  required:
                  - node
                  - hourlyCost
                  type: object
                type: array
              lastDrainTime:
                description: When the last drain ended. The next starts no sooner than
                  an interval later.
                format: date-time
                type: string
              learned:
                description: What the Continuous cadence has measured of the cluster.
                properties:
                  drainSeconds:
                    description: How long a node takes from its cordon until it is parked.
                    type: number
                  launchSeconds:
                    description: How long a purchase takes from its order until it can
                      take pods.
                    type: number
                  lifetimeSeconds:
                    description: How long a layout is likely to last.
                    type: number
                  removalSeconds:
                    description: How long a parked node takes to be removed.
                    type: number
                required:
                - lifetimeSeconds
                - launchSeconds
                - drainSeconds
                - removalSeconds
                type: object
              nextPlanTime:
                description: When the next plan is due.
                format: date-time
                type: string
              nodes:
                description: Node counts.
                properties:
                  current:
                    description: Nodes in scope that are not parked.
                    maximum: 2147483647
                    minimum: 0
                    type: integer
                  draining:
                    description: Nodes that are cordoned and not yet empty.
                    maximum: 2147483647
                    minimum: 0
                    type: integer
                  parked:
                    description: Nodes that are cordoned and empty.
                    maximum: 2147483647
                    minimum: 0
                    type: integer
                  planned:
                    description: The same after the plan.
                    maximum: 2147483647
                    minimum: 0
                    type: integer
                required:
                - current
                - planned
                - draining
                - parked
                type: object
              observedGeneration:
                description: The generation of the spec that this status describes.
                type: number
              outlay:
                description: What a drain's purchases add to the hourly bill. It outlasts
                  the drain while removals are owed.
                properties:
                  limit:
                    description: Nothing is ordered that would take net above this.
                    type: number
                  net:
                    description: The price of the nodes that were ordered, less removed.
                    type: number
                  planId:
                    description: The plan that the purchases are for.
                    type: string
                  removed:
                    description: The price of the emptied nodes that have been deleted
                      since the drain began.
                    type: number
                required:
                - planId
                - limit
                - net
                - removed
                type: object
              plan:
                description: The latest plan.
                properties:
                  activate:
                    description: Parked nodes to uncordon.
                    items:
                      type: string
                    type: array
                  algorithm:
                    description: The algorithm that searched.
                    type: string
                  blockers:
                    description: The ten costliest things that keep nodes on.
                    items:
                      properties:
                        hourlyCost:
                          description: What those nodes cost.
                          type: number
                        message:
                          description: What to change.
                          type: string
                        nodes:
                          description: How many nodes it keeps.
                          maximum: 2147483647
                          minimum: 0
                          type: integer
                        reason:
                          description: A reason code.
                          type: string
                        subject:
                          description: The pod, budget, claim or rule at fault.
                          type: string
                      required:
                      - reason
                      - subject
                      - message
                      - nodes
                      - hourlyCost
                      type: object
                    type: array
                  buy:
                    description: Nodes to buy.
                    items:
                      properties:
                        hourlyCost:
                          description: Its price.
                          type: number
                        name:
                          description: The plan's name for the node, which its moves
                            use.
                          type: string
                        nodePool:
                          description: The Karpenter NodePool to buy it from.
                          type: string
                        offer:
                          description: The offer to buy.
                          type: string
                        zone:
                          description: The zone to buy it in.
                          type: string
                      required:
                      - name
                      - offer
                      - hourlyCost
                      type: object
                    type: array
                  buying:
                    description: What the offers are worth.
                    properties:
                      advice:
                        description: What the plan of savingWith buys, whether or not
                          the operator may.
                        items:
                          properties:
                            hourlyCost:
                              description: Its price.
                              type: number
                            name:
                              description: The plan's name for the node, which its moves
                                use.
                              type: string
                            nodePool:
                              description: The Karpenter NodePool to buy it from.
                              type: string
                            offer:
                              description: The offer to buy.
                              type: string
                            zone:
                              description: The zone to buy it in.
                              type: string
                          required:
                          - name
                          - offer
                          - hourlyCost
                          type: object
                        type: array
                      savingWith:
                        description: The hourly saving of the best plan found that may
                          buy any offer.
                        type: number
                      savingWithout:
                        description: The same for the best plan found that buys nothing.
                        type: number
                    required:
                    - savingWith
                    - savingWithout
                    - advice
                    type: object
                  firstMoves:
                    description: The first 50 moves.
                    items:
                      properties:
                        from:
                          description: The node that it leaves.
                          type: string
                        method:
                          description: A surge starts the replacement first. Absent
                            means evict.
                          enum:
                          - evict
                          - surge
                          type: string
                        namespace:
                          description: The pod's namespace.
                          type: string
                        pod:
                          description: The pod's name.
                          type: string
                        to:
                          description: The node that its replacement is planned for.
                          type: string
                      required:
                      - namespace
                      - pod
                      - from
                      - to
                      type: object
                    type: array
                  id:
                    description: Names the nodes to release, activate and buy. Approving
                      a plan takes this id.
                    type: string
                  moveCount:
                    description: Pods to move.
                    maximum: 2147483647
                    minimum: 0
                    type: integer
                  profiles:
                    description: What each profile would reach.
                    items:
                      properties:
                        name:
                          description: Conservative, Balanced or Aggressive.
                          type: string
                        plannedCost:
                          description: The hourly cost after a verified plan under that
                            profile.
                          type: number
                      required:
                      - name
                      - plannedCost
                      type: object
                    type: array
                  release:
                    description: Nodes to cordon and empty.
                    items:
                      type: string
                    type: array
                  solveSeconds:
                    description: How long the search took.
                    type: number
                  status:
                    description: Optimal only when proven.
                    enum:
                    - optimal
                    - feasible
                    type: string
                  time:
                    description: When the plan was made.
                    format: date-time
                    type: string
                  warnings:
                    description: The first ten warnings.
                    items:
                      type: string
                    type: array
                required:
                - id
                - time
                - status
                - release
                - activate
                - moveCount
                - firstMoves
                - blockers
                - warnings
                - solveSeconds
                type: object
              power:
                description: The servers under power control.
                properties:
                  "false":
                    description: Servers that Stowage has switched off.
                    maximum: 2147483647
                    minimum: 0
                    type: integer
                  lost:
                    description: Servers that did not stop or start in time.
                    maximum: 2147483647
                    minimum: 0
                    type: integer
                  savedHourlyCost:
                    description: What they would cost.
                    type: number
                  savedKilowattHours:
                    description: The energy that has been saved so far.
                    type: number
                  savedWatts:
                    description: What the servers that are off would draw if they were
                      idle.
                    type: number
                  servers:
                    description: What has been learnt of each server.
                    items:
                      properties:
                        bootSeconds:
                          description: How long its last start took.
                          type: number
                        excludedUntil:
                          description: It was lost, and is not switched off again before
                            then.
                          format: date-time
                          type: string
                        high:
                          description: The same at the highest load.
                          properties:
                            load:
                              description: Requested over allocatable CPU.
                              type: number
                            watts:
                              description: What the server drew.
                              type: number
                          required:
                          - load
                          - watts
                          type: object
                        low:
                          description: Its BMC's reading at the lowest load so far.
                          properties:
                            load:
                              description: Requested over allocatable CPU.
                              type: number
                            watts:
                              description: What the server drew.
                              type: number
                          required:
                          - load
                          - watts
                          type: object
                        node:
                          description: The node's name.
                          type: string
                        shutdowns:
                          description: When it was shut down in the last 24 hours.
                          items:
                            format: date-time
                            type: string
                          type: array
                      required:
                      - node
                      type: object
                    type: array
                  time:
                    description: When that sum was last brought up to date.
                    format: date-time
                    type: string
                  "true":
                    description: Servers that are on, or on their way down or up.
                    maximum: 2147483647
                    minimum: 0
                    type: integer
                type: object
              recentCommands:
                description: What each of the last 20 finished commands saved.
                items:
                  properties:
                    moves:
                      description: How many pods it moved.
                      maximum: 2147483647
                      minimum: 0
                      type: integer
                    nodes:
                      description: The nodes that it emptied.
                      type: string
                    overlapCost:
                      description: What its purchases cost while those nodes were billed
                        too.
                      type: number
                    saving:
                      description: What it saves an hour, once those nodes are removed.
                      type: number
                    time:
                      description: When its last node was parked.
                      format: date-time
                      type: string
                  required:
                  - time
                  - nodes
                  - moves
                  - saving
                  - overlapCost
                  type: object
                type: array
              recentEvictions:
                description: The last hour's evictions, kept while an hourly limit is
                  set.
                items:
                  properties:
                    namespace:
                      description: The pod's namespace.
                      type: string
                    time:
                      description: When the eviction was requested.
                      format: date-time
                      type: string
                    workload:
                      description: The kind and name of the pod's workload.
                      type: string
                  required:
                  - time
                  - namespace
                  - workload
                  type: object
                type: array
              removed:
                description: Emptied nodes that have since been deleted, less the nodes
                  that have joined since.
                properties:
                  hourlyCost:
                    description: What they cost.
                    type: number
                  newestNodeTime:
                    description: Nodes created up to this time have been accounted for.
                    format: date-time
                    type: string
                  nodes:
                    description: How many.
                    maximum: 2147483647
                    minimum: 0
                    type: integer
                required:
                - nodes
                - hourlyCost
                - newestNodeTime
                type: object
              savings:
                description: Money saved, net of the time in which old and new nodes
                  overlap.
                properties:
                  day:
                    description: Money saved in the last 24 hours.
                    type: number
                  days:
                    description: What was saved on each day in UTC, oldest first.
                    items:
                      type: number
                    type: array
                  estimated:
                    description: The policy only recommends, so this is what its plans
                      would have saved.
                    type: boolean
                  hourly:
                    description: 'The present rate: removed nodes, less those that were
                      ordered or joined since.'
                    type: number
                  hours:
                    description: What was saved in each hour, oldest first.
                    items:
                      type: number
                    type: array
                  month:
                    description: Money saved in the last 30 days.
                    type: number
                  time:
                    description: When the sums were last brought up to date.
                    format: date-time
                    type: string
                required:
                - day
                - month
                - hourly
                - estimated
                - time
                - hours
                - days
                type: object
              steering:
                description: How well steering works.
                properties:
                  landed:
                    description: Steered replacements that were bound to their planned
                      node.
                    maximum: 2147483647
                    minimum: 0
                    type: integer
                  missed:
                    description: Steered replacements that were bound elsewhere.
                    maximum: 2147483647
                    minimum: 0
                    type: integer
                  pausedUntil:
                    description: The policy acts without steering until then.
                    format: date-time
                    type: string
                  recent:
                    description: Whether each of the last 20 landed.
                    items:
                      type: boolean
                    type: array
                  stuckGate:
                    description: Why a gate could not be lifted, if that paused steering
                      and not misses.
                    type: string
                required:
                - landed
                - missed
                - recent
                type: object
              unavailableOffers:
                description: Offers that back off because a purchase failed, or that
                  did so in the last day.
                items:
                  properties:
                    failures:
                      description: How many times in a row it has failed. Each doubles
                        the delay.
                      maximum: 2147483647
                      minimum: 0
                      type: integer
                    message:
                      description: What went wrong.
                      type: string
                    offer:
                      description: The offer's name.
                      type: string
                    until:
                      description: When it may be bought again.
                      format: date-time
                      type: string
                    zone:
                      description: Set if it can still be bought in other zones.
                      type: string
                  required:
                  - offer
                  - until
                  - message
                  type: object
                type: array
              unrecovered:
                description: Bought nodes that removals have yet to make up for. Only
                  further removals count as removed.
                properties:
                  hourlyCost:
                    description: What they cost.
                    type: number
                  nodes:
                    description: How many.
                    maximum: 2147483647
                    minimum: 0
                    type: integer
                required:
                - nodes
                - hourlyCost
                type: object
            type: object
        type: object
    served: true
    storage: true
    subresources:
      status: {}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: stowage
  labels:
    app.kubernetes.io/name: stowage
    app.kubernetes.io/instance: "stowage"
    app.kubernetes.io/version: "0.1.0"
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
  # Nominating a replacement to its planned node.
  - apiGroups: [""]
    resources: [pods/status]
    verbs: [patch]
  - apiGroups: [admissionregistration.k8s.io]
    resources: [mutatingwebhookconfigurations]
    resourceNames: [stowage-steering]
    verbs: [get, patch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: stowage
  labels:
    app.kubernetes.io/name: stowage
    app.kubernetes.io/instance: "stowage"
    app.kubernetes.io/version: "0.1.0"
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: stowage
subjects:
  - kind: ServiceAccount
    name: stowage
    namespace: "stowage"
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: stowage
  namespace: "stowage"
  labels:
    app.kubernetes.io/name: stowage
    app.kubernetes.io/instance: "stowage"
    app.kubernetes.io/version: "0.1.0"
rules:
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    resourceNames: [stowage]
    verbs: [get, patch]
  # Argo CD skips Leases, so the operator may have to make its own. RBAC cannot confine a create to a name.
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [create]
  - apiGroups: [""]
    resources: [configmaps]
    resourceNames: ["stowage-catalogue"]
    verbs: [get]
  - apiGroups: [""]
    resources: [secrets]
    resourceNames: [stowage-steering-tls]
    verbs: [get, patch]
  - apiGroups: [""]
    resources: [configmaps]
    resourceNames: [stowage-steering]
    verbs: [get, patch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: stowage
  namespace: "stowage"
  labels:
    app.kubernetes.io/name: stowage
    app.kubernetes.io/instance: "stowage"
    app.kubernetes.io/version: "0.1.0"
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: stowage
subjects:
  - kind: ServiceAccount
    name: stowage
    namespace: "stowage"
---
apiVersion: v1
kind: Service
metadata:
  name: stowage-metrics
  namespace: "stowage"
  labels:
    app.kubernetes.io/name: stowage
    app.kubernetes.io/instance: "stowage"
    app.kubernetes.io/version: "0.1.0"
    app.kubernetes.io/component: metrics
spec:
  selector:
    app.kubernetes.io/name: stowage
    app.kubernetes.io/instance: "stowage"
    app.kubernetes.io/component: operator
  ports:
    - name: metrics
      port: 8080
      targetPort: metrics
---
apiVersion: v1
kind: Service
metadata:
  name: stowage-steering
  namespace: "stowage"
  labels:
    app.kubernetes.io/name: stowage
    app.kubernetes.io/instance: "stowage"
    app.kubernetes.io/version: "0.1.0"
spec:
  selector:
    app.kubernetes.io/name: stowage
    app.kubernetes.io/instance: "stowage"
    app.kubernetes.io/component: operator
  ports:
    - name: steering
      port: 443
      targetPort: steering
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: stowage
  namespace: "stowage"
  labels:
    app.kubernetes.io/name: stowage
    app.kubernetes.io/instance: "stowage"
    app.kubernetes.io/version: "0.1.0"
spec:
  replicas: 2
  selector:
    matchLabels:
      app.kubernetes.io/name: stowage
      app.kubernetes.io/instance: "stowage"
      app.kubernetes.io/component: operator
  template:
    metadata:
      labels:
        app.kubernetes.io/component: operator
        app.kubernetes.io/instance: stowage
        app.kubernetes.io/name: stowage
    spec:
      serviceAccountName: stowage
      enableServiceLinks: false
      securityContext:
        runAsGroup: 65532
        runAsNonRoot: true
        runAsUser: 65532
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: stowage
              app.kubernetes.io/instance: "stowage"
              app.kubernetes.io/component: operator
      containers:
        - name: stowage
          args:
            - run
            - --namespace=stowage
            - --listen=:8080
            - --steering-listen=:10250
            - --solver-heap-mib=1536
            - --log-level=info
          ports:
            - name: metrics
              containerPort: 8080
            - name: steering
              containerPort: 10250
          # On a busy node, loading the program alone can take minutes.
          startupProbe:
            httpGet: { path: /healthz, port: metrics }
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 120
          # Reading a large cluster keeps the process busy, so the timeouts are generous.
          livenessProbe:
            httpGet: { path: /healthz, port: metrics }
            periodSeconds: 20
            timeoutSeconds: 10
            failureThreshold: 6
          readinessProbe:
            httpGet: { path: /readyz, port: metrics }
            periodSeconds: 5
            timeoutSeconds: 5
          image: "stowage:0.1.0"
          imagePullPolicy: IfNotPresent
          terminationMessagePolicy: FallbackToLogsOnError
          resources:
            limits:
              memory: 2Gi
            requests:
              cpu: 200m
              memory: 384Mi
          securityContext:
            allowPrivilegeEscalation: false
            capabilities:
              drop:
              - ALL
            readOnlyRootFilesystem: true
---
# The operator fills in its webhook while a policy is in Apply mode.
apiVersion: admissionregistration.k8s.io/v1
kind: MutatingWebhookConfiguration
metadata:
  name: stowage-steering
  labels:
    app.kubernetes.io/name: stowage
    app.kubernetes.io/instance: "stowage"
    app.kubernetes.io/version: "0.1.0"
---
# The operator fills this in.
apiVersion: coordination.k8s.io/v1
kind: Lease
metadata:
  name: stowage
  namespace: "stowage"
  labels:
    app.kubernetes.io/name: stowage
    app.kubernetes.io/instance: "stowage"
    app.kubernetes.io/version: "0.1.0"
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: stowage-pods
  labels:
    app.kubernetes.io/name: stowage
    app.kubernetes.io/instance: "stowage"
    app.kubernetes.io/version: "0.1.0"
spec:
  failurePolicy: Fail
  matchConstraints:
    resourceRules:
      - operations: [UPDATE]
        apiGroups: [""]
        apiVersions: ["*"]
        resources: [pods, pods/status]
  matchConditions:
    - name: by-stowage
      expression: request.userInfo.username == 'system:serviceaccount:stowage:stowage'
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
        (
        dyn(oldObject.metadata).all(k, k in ["generation","managedFields","resourceVersion"] || k in dyn(object.metadata)) &&
        dyn(object.metadata).all(k, k in ["generation","managedFields","resourceVersion"] ||
          (k in dyn(oldObject.metadata) && dyn(oldObject.metadata)[k] == dyn(object.metadata)[k]))) ||
        (request.?subResource.orValue('') == '' && (variables.detaches || variables.reattaches || variables.unmarks) &&
        dyn(oldObject.metadata).all(k, k in ["labels","annotations","ownerReferences","generation","managedFields","resourceVersion"] || k in dyn(object.metadata)) &&
        dyn(object.metadata).all(k, k in ["labels","annotations","ownerReferences","generation","managedFields","resourceVersion"] ||
          (k in dyn(oldObject.metadata) && dyn(oldObject.metadata)[k] == dyn(object.metadata)[k])) &&
        dyn(variables.oldLabels).all(k, k in ['pod-template-hash', 'pod-template-hash.stowage.dev/detached', 'stowage.dev/detached'] || k in dyn(variables.labels)) &&
        dyn(variables.labels).all(k, k in ['pod-template-hash', 'pod-template-hash.stowage.dev/detached', 'stowage.dev/detached'] ||
          (k in dyn(variables.oldLabels) && dyn(variables.oldLabels)[k] == dyn(variables.labels)[k])) &&
        dyn(variables.oldAnnotations).all(k, k in variables.ours || k in dyn(variables.annotations)) &&
        dyn(variables.annotations).all(k, k in variables.ours ||
          (k in dyn(variables.oldAnnotations) && dyn(variables.oldAnnotations)[k] == dyn(variables.annotations)[k])))
    - message: Stowage may change nothing in a pod's spec but its own scheduling gate
      reason: Forbidden
      expression: |-
        dyn(oldObject.spec).all(k, k in ["schedulingGates"] || k in dyn(object.spec)) &&
        dyn(object.spec).all(k, k in ["schedulingGates"] ||
          (k in dyn(oldObject.spec) && dyn(oldObject.spec)[k] == dyn(object.spec)[k]))
    - message: Stowage may remove no scheduling gate but its own
      reason: Forbidden
      expression: |-
        oldObject.spec.?schedulingGates.orValue([]).all(gate, gate.name == 'stowage.dev/steering' ||
          object.spec.?schedulingGates.orValue([]).exists(kept, kept.name == gate.name))
    - message: Stowage may change nothing in a pod's status but its nominated node
      reason: Forbidden
      expression: |-
        dyn(oldObject.status).all(k, k in ["nominatedNodeName"] || k in dyn(object.status)) &&
        dyn(object.status).all(k, k in ["nominatedNodeName"] ||
          (k in dyn(oldObject.status) && dyn(oldObject.status)[k] == dyn(object.status)[k]))
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: stowage-evictions
  labels:
    app.kubernetes.io/name: stowage
    app.kubernetes.io/instance: "stowage"
    app.kubernetes.io/version: "0.1.0"
spec:
  failurePolicy: Fail
  matchConstraints:
    resourceRules:
      - operations: [CREATE]
        apiGroups: [""]
        apiVersions: ["*"]
        resources: [pods/eviction]
  matchConditions:
    - name: by-stowage
      expression: request.userInfo.username == 'system:serviceaccount:stowage:stowage'
  validations:
    - message: Stowage may not override a pod's grace period
      reason: Forbidden
      expression: "!object.?deleteOptions.?gracePeriodSeconds.hasValue()"
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: stowage-nodes
  labels:
    app.kubernetes.io/name: stowage
    app.kubernetes.io/instance: "stowage"
    app.kubernetes.io/version: "0.1.0"
spec:
  failurePolicy: Fail
  matchConstraints:
    resourceRules:
      - operations: [UPDATE]
        apiGroups: [""]
        apiVersions: ["*"]
        resources: [nodes]
  matchConditions:
    - name: by-stowage
      expression: request.userInfo.username == 'system:serviceaccount:stowage:stowage'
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
        'stowage.dev/power' in variables.before && variables.after[?'stowage.dev/power'].orValue('on') == 'on'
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
        dyn(oldObject.metadata).all(k, k in ["annotations","labels","generation","managedFields","resourceVersion"] || k in dyn(object.metadata)) &&
        dyn(object.metadata).all(k, k in ["annotations","labels","generation","managedFields","resourceVersion"] ||
          (k in dyn(oldObject.metadata) && dyn(oldObject.metadata)[k] == dyn(object.metadata)[k])) &&
        dyn(oldObject.metadata.?labels.orValue({})).all(k, k in variables.shields || k in dyn(object.metadata.?labels.orValue({}))) &&
        dyn(object.metadata.?labels.orValue({})).all(k, k in variables.shields ||
          (k in dyn(oldObject.metadata.?labels.orValue({})) && dyn(oldObject.metadata.?labels.orValue({}))[k] == dyn(object.metadata.?labels.orValue({}))[k])) &&
        dyn(variables.before).all(k, k in variables.ours || k in dyn(variables.after)) &&
        dyn(variables.after).all(k, k in variables.ours ||
          (k in dyn(variables.before) && dyn(variables.before)[k] == dyn(variables.after)[k]))
    - message: Stowage may change nothing in a node's spec but its cordon
      reason: Forbidden
      expression: |-
        dyn(oldObject.spec).all(k, k in ["unschedulable","taints"] || k in dyn(object.spec)) &&
        dyn(object.spec).all(k, k in ["unschedulable","taints"] ||
          (k in dyn(oldObject.spec) && dyn(oldObject.spec)[k] == dyn(object.spec)[k])) &&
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
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: stowage-policies
  labels:
    app.kubernetes.io/name: stowage
    app.kubernetes.io/instance: "stowage"
    app.kubernetes.io/version: "0.1.0"
spec:
  failurePolicy: Fail
  matchConstraints:
    resourceRules:
      - operations: [UPDATE]
        apiGroups: ["stowage.dev"]
        apiVersions: ["*"]
        resources: [consolidationpolicies]
  matchConditions:
    - name: by-stowage
      expression: request.userInfo.username == 'system:serviceaccount:stowage:stowage'
  validations:
    - message: Stowage may change a policy only by suspending it
      reason: Forbidden
      expression: |-
        object.spec.suspend &&
        dyn(oldObject.spec).all(k, k in ["suspend"] || k in dyn(object.spec)) &&
        dyn(object.spec).all(k, k in ["suspend"] ||
          (k in dyn(oldObject.spec) && dyn(oldObject.spec)[k] == dyn(object.spec)[k])) &&
        dyn(oldObject.metadata).all(k, k in ["generation","managedFields","resourceVersion"] || k in dyn(object.metadata)) &&
        dyn(object.metadata).all(k, k in ["generation","managedFields","resourceVersion"] ||
          (k in dyn(oldObject.metadata) && dyn(oldObject.metadata)[k] == dyn(object.metadata)[k]))
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: stowage-webhook
  labels:
    app.kubernetes.io/name: stowage
    app.kubernetes.io/instance: "stowage"
    app.kubernetes.io/version: "0.1.0"
spec:
  failurePolicy: Fail
  matchConstraints:
    resourceRules:
      - operations: [UPDATE]
        apiGroups: ["admissionregistration.k8s.io"]
        apiVersions: ["*"]
        resources: [mutatingwebhookconfigurations]
  matchConditions:
    - name: by-stowage
      expression: request.userInfo.username == 'system:serviceaccount:stowage:stowage'
  variables:
    - name: webhooks
      expression: object.?webhooks.orValue([])
    - name: steering
      expression: variables.webhooks.filter(hook, hook.name != 'probe.stowage.dev')
  validations:
    - message: Stowage may not change the metadata of its webhook configuration
      reason: Forbidden
      expression: |-
        dyn(oldObject.metadata).all(k, k in ["generation","managedFields","resourceVersion"] || k in dyn(object.metadata)) &&
        dyn(object.metadata).all(k, k in ["generation","managedFields","resourceVersion"] ||
          (k in dyn(oldObject.metadata) && dyn(oldObject.metadata)[k] == dyn(object.metadata)[k]))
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
          'kube-system' in term.values && 'stowage' in term.values))
    - message: Stowage's probe may see nothing but dry runs on its own ConfigMap
      reason: Forbidden
      expression: |-
        variables.webhooks.all(hook, hook.name != 'probe.stowage.dev' || (
          hook.?rules.orValue([]).all(rule,
            rule.apiGroups == [''] && rule.resources == ['configmaps'] && rule.operations == ['UPDATE']) &&
          hook.?matchConditions.orValue([]).exists(condition,
            condition.expression == "request.dryRun && request.name == 'stowage-steering'")))
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: stowage-pods
  labels:
    app.kubernetes.io/name: stowage
    app.kubernetes.io/instance: "stowage"
    app.kubernetes.io/version: "0.1.0"
spec:
  policyName: stowage-pods
  validationActions: [Deny]
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: stowage-evictions
  labels:
    app.kubernetes.io/name: stowage
    app.kubernetes.io/instance: "stowage"
    app.kubernetes.io/version: "0.1.0"
spec:
  policyName: stowage-evictions
  validationActions: [Deny]
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: stowage-nodes
  labels:
    app.kubernetes.io/name: stowage
    app.kubernetes.io/instance: "stowage"
    app.kubernetes.io/version: "0.1.0"
spec:
  policyName: stowage-nodes
  validationActions: [Deny]
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: stowage-policies
  labels:
    app.kubernetes.io/name: stowage
    app.kubernetes.io/instance: "stowage"
    app.kubernetes.io/version: "0.1.0"
spec:
  policyName: stowage-policies
  validationActions: [Deny]
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: stowage-webhook
  labels:
    app.kubernetes.io/name: stowage
    app.kubernetes.io/instance: "stowage"
    app.kubernetes.io/version: "0.1.0"
spec:
  policyName: stowage-webhook
  validationActions: [Deny]
