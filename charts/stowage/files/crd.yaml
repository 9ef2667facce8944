# biome-ignore-all format: generated from src/policy by `npm run generate`
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: consolidationpolicies.stowage.dev
spec:
  group: stowage.dev
  scope: Cluster
  names:
    kind: ConsolidationPolicy
    listKind: ConsolidationPolicyList
    plural: consolidationpolicies
    singular: consolidationpolicy
    shortNames:
      - cpolicy
    categories:
      - stowage
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Mode
          type: string
          jsonPath: .spec.mode
        - name: Nodes
          type: integer
          jsonPath: .status.nodes.current
        - name: Planned
          type: integer
          jsonPath: .status.nodes.planned
        - name: Parked
          type: integer
          jsonPath: .status.nodes.parked
        - name: Cost
          type: number
          jsonPath: .status.cost.current
          description: Hourly.
        - name: Saving
          type: number
          jsonPath: .status.cost.saving
          description: Hourly.
        - name: Gap
          type: number
          jsonPath: .status.cost.gapPercent
          description: Percent.
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].status
        - name: State
          type: string
          jsonPath: .status.conditions[?(@.type=="Draining")].reason
        - name: Plan
          type: string
          jsonPath: .status.plan.id
          priority: 1
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          properties:
            apiVersion:
              description: The version of this schema.
              type: string
            kind:
              description: The kind of this object.
              type: string
            spec:
              description: What to consolidate, and how carefully.
              default: {}
              type: object
              properties:
                mode:
                  default: Recommend
                  description: Recommend writes status and metrics only. Apply cordons nodes and evicts pods.
                  type: string
                  enum:
                    - Recommend
                    - Apply
                profile:
                  description: Which pods may move. Conservative moves replicated pods that lose no data. Balanced also does what a
                    rolling update would. Aggressive also accepts a short outage.
                  type: string
                  enum:
                    - Conservative
                    - Balanced
                    - Aggressive
                cadence:
                  description: Periodic carries out one plan at a time. Continuous also acts on each change between plans, with small
                    commands that repay their cost.
                  type: string
                  enum:
                    - Periodic
                    - Continuous
                requireApproval:
                  default: false
                  description: In Apply mode, a plan waits until the annotation stowage.dev/approved-plan holds its id.
                  type: boolean
                suspend:
                  default: false
                  description: Stops planning, and gives back every node that the policy holds.
                  type: boolean
                interval:
                  default: 5m
                  description: The wait after each plan, and the least time between drains. Editing the policy plans again at once.
                  type: string
                  maxLength: 32
                  pattern: ^([0-9]{1,6}(\.[0-9]{1,6})?(ms|s|m|h))+$
                  x-kubernetes-validations:
                    - rule: duration(self) >= duration('1s')
                      message: must be at least 1s
                timeLimit:
                  default: 30s
                  description: The longest search for one plan.
                  type: string
                  maxLength: 32
                  pattern: ^([0-9]{1,6}(\.[0-9]{1,6})?(ms|s|m|h))+$
                  x-kubernetes-validations:
                    - rule: duration(self) >= duration('1s')
                      message: must be at least 1s
                algorithm:
                  description: How to search. The default combines the methods that measure best; the others each run one exact method.
                  type: string
                  enum:
                    - auto
                    - cut-and-solve
                    - milp
                nodeSelector:
                  description: The nodes in scope. Empty selects all.
                  default: {}
                  type: object
                  properties:
                    matchLabels:
                      description: Labels that must all be present.
                      type: object
                      additionalProperties:
                        type: string
                        maxLength: 63
                    matchExpressions:
                      description: Requirements that must all hold.
                      maxItems: 32
                      type: array
                      items:
                        type: object
                        properties:
                          key:
                            type: string
                            minLength: 1
                            maxLength: 317
                            description: The label key.
                          operator:
                            type: string
                            enum:
                              - In
                              - NotIn
                              - Exists
                              - DoesNotExist
                            description: How the label relates to the values.
                          values:
                            description: The values for In and NotIn.
                            maxItems: 256
                            type: array
                            items:
                              type: string
                              maxLength: 63
                        required:
                          - key
                          - operator
                        x-kubernetes-validations:
                          - rule: (self.operator in ['In', 'NotIn']) == (has(self.values) && size(self.values) > 0)
                            message: In and NotIn need values; Exists and DoesNotExist take none
                minNodeAge:
                  default: 10m
                  description: Younger nodes stay.
                  type: string
                  maxLength: 32
                  pattern: ^([0-9]{1,6}(\.[0-9]{1,6})?(ms|s|m|h))+$
                minPodAge:
                  description: Younger pods stay, and keep their nodes on.
                  type: string
                  maxLength: 32
                  pattern: ^([0-9]{1,6}(\.[0-9]{1,6})?(ms|s|m|h))+$
                cooldown:
                  default: 10m
                  description: The pause after a scale-up or a failed drain.
                  type: string
                  maxLength: 32
                  pattern: ^([0-9]{1,6}(\.[0-9]{1,6})?(ms|s|m|h))+$
                drainTimeout:
                  default: 10m
                  description: A node that gets nowhere for this long, or waits this long for one replacement, is uncordoned. The other
                    nodes go on.
                  type: string
                  maxLength: 32
                  pattern: ^([0-9]{1,6}(\.[0-9]{1,6})?(ms|s|m|h))+$
                  x-kubernetes-validations:
                    - rule: duration(self) >= duration('1s')
                      message: must be at least 1s
                surge:
                  description: How long both pods of a surge serve. A workload's minReadySeconds counts instead if it is longer.
                  type: object
                  properties:
                    overlap:
                      default: 5s
                      description: How long the new pod is Ready before the old one is evicted, so that every proxy has learnt of it.
                      type: string
                      maxLength: 32
                      pattern: ^([0-9]{1,6}(\.[0-9]{1,6})?(ms|s|m|h))+$
                    loadBalancerOverlap:
                      default: 60s
                      description: The same behind a Service of type LoadBalancer, whose health checks the new pod has to pass.
                      type: string
                      maxLength: 32
                      pattern: ^([0-9]{1,6}(\.[0-9]{1,6})?(ms|s|m|h))+$
                maintenanceWindows:
                  default: []
                  description: Evictions happen only inside these windows. Empty means at any time.
                  maxItems: 32
                  type: array
                  items:
                    type: object
                    properties:
                      schedule:
                        type: string
                        maxLength: 128
                        pattern: ^\S+( +\S+){4}$
                        description: When the window opens, as a cron expression with five fields.
                      duration:
                        type: string
                        maxLength: 32
                        pattern: ^([0-9]{1,6}(\.[0-9]{1,6})?(ms|s|m|h))+$
                        x-kubernetes-validations:
                          - rule: duration(self) >= duration('1s')
                            message: must be at least 1s
                        description: How long the window stays open.
                      timeZone:
                        default: UTC
                        description: The IANA time zone of the schedule.
                        type: string
                        maxLength: 64
                    required:
                      - schedule
                      - duration
                    description: A period in which evictions may happen.
                limits:
                  description: Limits on a plan and on its pace. A limit without a default is off unless set.
                  default: {}
                  type: object
                  properties:
                    maxMigrations:
                      description: "Moves in one plan: a count, or a share of the movable pods such as 30%, rounded down. Under the Continuous
                        cadence, moves that are planned or in flight at one time."
                      x-kubernetes-int-or-string: true
                      x-kubernetes-validations:
                        - rule: "type(self) == int ? self >= 0 : self.matches('^(100|[0-9]{1,2})%$')"
                          message: must be a count or a share from 0% to 100%
                    concurrentDrains:
                      default: 1
                      description: Nodes that pods are evicted from at the same time.
                      type: integer
                      minimum: 1
                      maximum: 2147483647
                    maxPodsPerNode:
                      description: No move takes a node above this many pods, daemons included.
                      type: integer
                      minimum: 1
                      maximum: 2147483647
                    minNodes:
                      description: Nodes in scope that stay on.
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                    minNodesPerZone:
                      description: Nodes in scope that stay on in each zone.
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                    groups:
                      description: Minimums by node pool. An autoscaler does not remove an emptied node from a pool that is at its own
                        minimum.
                      maxItems: 100
                      type: array
                      items:
                        type: object
                        properties:
                          matchLabels:
                            default: {}
                            description: Node labels that must all be present. Empty matches every node.
                            type: object
                            additionalProperties:
                              type: string
                              maxLength: 63
                          minNodes:
                            type: integer
                            minimum: 0
                            maximum: 2147483647
                            description: Nodes of the group, among those in scope, that stay on.
                        required:
                          - minNodes
                    evictionsPerHour:
                      description: Evictions in any hour.
                      type: integer
                      minimum: 1
                      maximum: 2147483647
                    evictionsPerNamespacePerHour:
                      description: Evictions in one namespace in any hour.
                      type: integer
                      minimum: 1
                      maximum: 2147483647
                    evictionsPerWorkloadPerHour:
                      description: Evictions of one workload in any hour.
                      type: integer
                      minimum: 1
                      maximum: 2147483647
                headroom:
                  description: The share of each node that moves must leave free.
                  default: {}
                  type: object
                  properties:
                    cpuPercent:
                      default: 0
                      description: Percent of allocatable CPU.
                      type: integer
                      minimum: 0
                      maximum: 99
                    memoryPercent:
                      default: 0
                      description: Percent of allocatable memory.
                      type: integer
                      minimum: 0
                      maximum: 99
                spare:
                  description: Room that stays free on the nodes that stay, as a whole. CapacityBuffers add to it.
                  type: object
                  properties:
                    cpuPercent:
                      default: 0
                      description: Percent of their allocatable CPU.
                      type: integer
                      minimum: 0
                      maximum: 99
                    memoryPercent:
                      default: 0
                      description: Percent of their allocatable memory.
                      type: integer
                      minimum: 0
                      maximum: 99
                    pods:
                      default: []
                      description: Pods that must fit too. They may use that share.
                      maxItems: 100
                      type: array
                      items:
                        type: object
                        properties:
                          count:
                            default: 1
                            description: How many such pods must fit at once.
                            type: integer
                            minimum: 0
                            maximum: 10000
                          requests:
                            type: object
                            additionalProperties:
                              x-kubernetes-int-or-string: true
                            description: What one of them requests.
                          nodeSelector:
                            description: Labels that their nodes must have.
                            type: object
                            additionalProperties:
                              type: string
                              maxLength: 63
                          tolerations:
                            description: The taints that their nodes may have.
                            maxItems: 32
                            type: array
                            items:
                              type: object
                              properties:
                                key:
                                  description: The key of the taint. Without one, Exists tolerates every taint.
                                  type: string
                                  maxLength: 317
                                operator:
                                  description: Equal unless set.
                                  type: string
                                  enum:
                                    - Equal
                                    - Exists
                                value:
                                  description: The value of the taint.
                                  type: string
                                  maxLength: 63
                                effect:
                                  description: Every effect unless set.
                                  type: string
                                  enum:
                                    - NoSchedule
                                    - PreferNoSchedule
                                    - NoExecute
                        required:
                          - requests
                usage:
                  description: Whether moves leave room for what pods are measured to use, where there are figures.
                  type: object
                  properties:
                    memory:
                      default: true
                      description: Count each pod at the larger of its memory request and its use.
                      type: boolean
                    cpu:
                      default: false
                      description: Count each pod at the larger of its CPU request and its use.
                      type: boolean
                cost:
                  description: What nodes and moves cost.
                  default: {}
                  type: object
                  properties:
                    model:
                      default: Price
                      description: Price charges each node by the hour. Power charges for electricity, from idle and peak watts.
                      type: string
                      enum:
                        - Price
                        - Power
                    perMigration:
                      description: The hourly saving that each move has to buy. Unless set, 0.0005, or under the Power model the price of a
                        quarter of a watt.
                      type: number
                      minimum: 0
                      maximum: 1000000000
                    minSaving:
                      default: 0
                      description: A plan that saves less than this an hour is not carried out.
                      type: number
                      minimum: 0
                      maximum: 1000000000
                    prices:
                      default: []
                      description: Node prices by label. The first match counts.
                      maxItems: 1000
                      type: array
                      items:
                        type: object
                        properties:
                          matchLabels:
                            default: {}
                            description: Node labels that must all be present. Empty matches every node.
                            type: object
                            additionalProperties:
                              type: string
                              maxLength: 63
                          hourly:
                            type: number
                            minimum: 0
                            maximum: 1000000000
                            description: The price of one such node for an hour.
                        required:
                          - hourly
                    commitments:
                      description: Savings plans and reservations. A node draws on the first that matches it.
                      maxItems: 100
                      type: array
                      items:
                        type: object
                        properties:
                          matchLabels:
                            default: {}
                            description: Node labels that must all be present. Empty matches every node.
                            type: object
                            additionalProperties:
                              type: string
                              maxLength: 63
                          hourly:
                            type: number
                            minimum: 0
                            maximum: 1000000000
                            description: The matching nodes together cost at least this an hour, at the prices that they have here.
                        required:
                          - hourly
                    rates:
                      description: Rates for nodes with no other price. Costs from them are marked as estimates.
                      default: {}
                      type: object
                      properties:
                        cpu:
                          default: 0.031611
                          description: For one CPU and hour.
                          type: number
                          minimum: 0
                          maximum: 1000000000
                        memoryGiB:
                          default: 0.004237
                          description: For one GiB and hour.
                          type: number
                          minimum: 0
                          maximum: 1000000000
                        gpu:
                          default: 0.95
                          description: For one GPU and hour.
                          type: number
                          minimum: 0
                          maximum: 1000000000
                        spotCpu:
                          default: 0.006655
                          description: For one CPU and hour on a spot node.
                          type: number
                          minimum: 0
                          maximum: 1000000000
                        spotMemoryGiB:
                          default: 0.000892
                          description: For one GiB and hour on a spot node.
                          type: number
                          minimum: 0
                          maximum: 1000000000
                    power:
                      description: Settings of the Power model.
                      default: {}
                      type: object
                      properties:
                        pricePerKilowattHour:
                          default: 0.15
                          description: The price of electricity.
                          type: number
                          minimum: 0
                          maximum: 1000000000
                        servers:
                          default: []
                          description: Watts by node label. The first match counts.
                          maxItems: 1000
                          type: array
                          items:
                            type: object
                            properties:
                              matchLabels:
                                default: {}
                                description: Node labels that must all be present. Empty matches every node.
                                type: object
                                additionalProperties:
                                  type: string
                                  maxLength: 63
                              idleWatts:
                                type: number
                                minimum: 0
                                maximum: 1000000000
                                description: Power drawn with no load.
                              peakWatts:
                                type: number
                                minimum: 0
                                maximum: 1000000000
                                description: Power drawn with every CPU requested.
                            required:
                              - idleWatts
                              - peakWatts
                            x-kubernetes-validations:
                              - rule: self.peakWatts >= self.idleWatts
                                message: peakWatts must be at least idleWatts
                offers:
                  description: Nodes that could be bought. A plan may buy any number of each.
                  maxItems: 1000
                  type: array
                  items:
                    type: object
                    properties:
                      name:
                        type: string
                        minLength: 1
                        maxLength: 253
                        description: What plans call the offer. No two offers share a name.
                      hourly:
                        type: number
                        minimum: 0
                        maximum: 1000000000
                        description: The price of one such node for an hour.
                      zones:
                        description: Values of topology.kubernetes.io/zone. Unless set, the zones of the nodes that the policy selects.
                        maxItems: 32
                        type: array
                        items:
                          type: string
                          minLength: 1
                          maxLength: 63
                      labels:
                        description: "The labels of such a node. A label such as karpenter.sh/capacity-type: spot marks a spot offer."
                        type: object
                        additionalProperties:
                          type: string
                          maxLength: 63
                      taints:
                        description: The taints of such a node.
                        maxItems: 32
                        type: array
                        items:
                          type: object
                          properties:
                            key:
                              type: string
                              minLength: 1
                              maxLength: 317
                              description: The key of the taint.
                            value:
                              description: The value of the taint.
                              type: string
                              maxLength: 63
                            effect:
                              type: string
                              enum:
                                - NoSchedule
                                - PreferNoSchedule
                                - NoExecute
                              description: The effect of the taint.
                          required:
                            - key
                            - effect
                      allocatable:
                        type: object
                        additionalProperties:
                          x-kubernetes-int-or-string: true
                        description: What such a node has for pods, daemons included. It needs cpu and memory. Unless set, pods and
                          ephemeral-storage follow the nodes of its pool.
                      capacity:
                        description: What such a node counts for against its NodePool's limits, where that is more than allocatable.
                        type: object
                        additionalProperties:
                          x-kubernetes-int-or-string: true
                      nodePool:
                        description: The Karpenter NodePool to buy it from. Without one, the offer is advice.
                        type: string
                        maxLength: 253
                        pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                    required:
                      - name
                      - hourly
                      - allocatable
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - name
                buying:
                  description: Where further offers come from, and what limits purchases.
                  type: object
                  properties:
                    perPurchase:
                      default: 0.005
                      description: The hourly saving that each purchase has to bring, on top of its price.
                      type: number
                      minimum: 0
                      maximum: 1000000000
                    maxNodes:
                      description: Nodes that one plan, and so one drain, may buy.
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                    maxSpotTypePercent:
                      description: Purchases take no instance type above this share of the spot nodes, or above the largest share that one
                        has.
                      type: integer
                      minimum: 1
                      maximum: 100
                    assumeRemoved:
                      description: Nodes that something other than Karpenter removes once they are parked, so that purchases may replace them.
                      type: object
                      properties:
                        matchLabels:
                          description: Labels that must all be present.
                          type: object
                          additionalProperties:
                            type: string
                            maxLength: 63
                        matchExpressions:
                          description: Requirements that must all hold.
                          maxItems: 32
                          type: array
                          items:
                            type: object
                            properties:
                              key:
                                type: string
                                minLength: 1
                                maxLength: 317
                                description: The label key.
                              operator:
                                type: string
                                enum:
                                  - In
                                  - NotIn
                                  - Exists
                                  - DoesNotExist
                                description: How the label relates to the values.
                              values:
                                description: The values for In and NotIn.
                                maxItems: 256
                                type: array
                                items:
                                  type: string
                                  maxLength: 63
                            required:
                              - key
                              - operator
                            x-kubernetes-validations:
                              - rule: (self.operator in ['In', 'NotIn']) == (has(self.values) && size(self.values) > 0)
                                message: In and NotIn need values; Exists and DoesNotExist take none
                    existingTypes:
                      default: false
                      description: Offer more nodes of each instance type that the policy selects, in the zones where it runs.
                      type: boolean
                    catalogue:
                      description: A list of further offers. The command line takes it from --offers.
                      type: object
                      properties:
                        source:
                          description: "Where to get offers and the prices of present nodes: Karpenter's own metrics on AWS, or Azure's retail
                            prices."
                          type: string
                          enum:
                            - Karpenter
                            - Azure
                        configMap:
                          description: A ConfigMap in the operator's namespace whose entries list offers, in CSV or YAML.
                          type: string
                          maxLength: 253
                          pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                        nodePool:
                          description: The Karpenter NodePool for the offers that name none. A source uses every NodePool unless this is set.
                          type: string
                          maxLength: 253
                          pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                        zones:
                          description: The zones for the offers that name none.
                          maxItems: 32
                          type: array
                          items:
                            type: string
                            minLength: 1
                            maxLength: 63
                    launchTimeout:
                      default: 10m
                      description: A purchase that is not ready for pods by then is given up.
                      type: string
                      maxLength: 32
                      pattern: ^([0-9]{1,6}(\.[0-9]{1,6})?(ms|s|m|h))+$
                      x-kubernetes-validations:
                        - rule: duration(self) >= duration('1s')
                          message: must be at least 1s
                    removalTimeout:
                      default: 30m
                      description: How long a drain that may buy no more waits for a parked node to be removed. Keep it above the NodePool's
                        consolidateAfter.
                      type: string
                      maxLength: 32
                      pattern: ^([0-9]{1,6}(\.[0-9]{1,6})?(ms|s|m|h))+$
                      x-kubernetes-validations:
                        - rule: duration(self) >= duration('1s')
                          message: must be at least 1s
                exclude:
                  description: Pods to leave alone. They keep their nodes on.
                  default: {}
                  type: object
                  properties:
                    namespaces:
                      default: []
                      description: Pods in these namespaces stay.
                      maxItems: 1000
                      type: array
                      items:
                        type: string
                        maxLength: 63
                    podSelector:
                      description: Pods with these labels stay.
                      type: object
                      properties:
                        matchLabels:
                          description: Labels that must all be present.
                          type: object
                          additionalProperties:
                            type: string
                            maxLength: 63
                        matchExpressions:
                          description: Requirements that must all hold.
                          maxItems: 32
                          type: array
                          items:
                            type: object
                            properties:
                              key:
                                type: string
                                minLength: 1
                                maxLength: 317
                                description: The label key.
                              operator:
                                type: string
                                enum:
                                  - In
                                  - NotIn
                                  - Exists
                                  - DoesNotExist
                                description: How the label relates to the values.
                              values:
                                description: The values for In and NotIn.
                                maxItems: 256
                                type: array
                                items:
                                  type: string
                                  maxLength: 63
                            required:
                              - key
                              - operator
                            x-kubernetes-validations:
                              - rule: (self.operator in ['In', 'NotIn']) == (has(self.values) && size(self.values) > 0)
                                message: In and NotIn need values; Exists and DoesNotExist take none
                allow:
                  description: Adds to what the profile allows. Nothing here overrides an opt-out.
                  default: {}
                  type: object
                  properties:
                    emptyDir:
                      default: false
                      description: Move pods with emptyDir volumes on disk. Their content is lost.
                      type: boolean
                    hostPath:
                      default: false
                      description: Move pods with hostPath volumes. Their content stays behind.
                      type: boolean
                    systemCritical:
                      default: false
                      description: Move pods of system-critical priority.
                      type: boolean
                    singleReplicas:
                      description: Move the only replica of a workload. Surge starts its replacement first. Evict does so too where it can,
                        and otherwise accepts an outage.
                      type: string
                      enum:
                        - Surge
                        - Evict
                    surgesUnder:
                      description: "Surge a Deployment although an object of this kind would react: those of OLM, Knative and Flagger, or an
                        autoscaler that goes by memory."
                      maxItems: 4
                      type: array
                      items:
                        type: string
                        enum:
                          - ClusterServiceVersion
                          - Revision
                          - Canary
                          - HorizontalPodAutoscaler
                    controllerKinds:
                      description: Further controllers that replace an evicted pod, each as Kind or Kind.group. The pods of a Job never move.
                      maxItems: 100
                      type: array
                      items:
                        type: string
                        maxLength: 317
                        pattern: ^[A-Z][A-Za-z0-9]*(\.[a-z0-9.-]+)?$
                    schedulerNames:
                      description: Further schedulers that apply the same filters as the default one.
                      maxItems: 100
                      type: array
                      items:
                        type: string
                        minLength: 1
                        maxLength: 253
                    onDemandToSpot:
                      default: false
                      description: Move pods from on-demand nodes to spot nodes.
                      type: boolean
                    movesBetweenKeptNodes:
                      default: false
                      description: Also move pods off nodes that stay, to make room. The operator does so only while steering works.
                      type: boolean
                preferences:
                  default: BestEffort
                  description: BestEffort keeps soft scheduling preferences, and keeps replicas apart, where that is about free. Required
                    treats both as hard rules.
                  type: string
                  enum:
                    - BestEffort
                    - Required
                parking:
                  description: What happens to emptied nodes.
                  default: {}
                  type: object
                  properties:
                    uncordonAfter:
                      description: Uncordon a parked node that nobody has removed by then.
                      type: string
                      maxLength: 32
                      pattern: ^([0-9]{1,6}(\.[0-9]{1,6})?(ms|s|m|h))+$
                      x-kubernetes-validations:
                        - rule: duration(self) >= duration('1s')
                          message: must be at least 1s
                    keepAfterUncordon:
                      default: 24h
                      description: How long a node stays after a person, or uncordonAfter, lifted our cordon.
                      type: string
                      maxLength: 32
                      pattern: ^([0-9]{1,6}(\.[0-9]{1,6})?(ms|s|m|h))+$
                powerControl:
                  description: Switches the servers of parked nodes off, and on again when they are needed.
                  type: object
                  properties:
                    offAfter:
                      default: 30m
                      description: A node that has been parked this long is shut down.
                      type: string
                      maxLength: 32
                      pattern: ^([0-9]{1,6}(\.[0-9]{1,6})?(ms|s|m|h))+$
                    redfish:
                      description: Switch the servers through their BMCs.
                      type: object
                      properties:
                        secret:
                          type: string
                          maxLength: 253
                          pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                          description: A Secret in the operator's namespace, whose servers.yaml lists the BMCs.
                      required:
                        - secret
                    external:
                      description: Leave the switching to your own script, which follows the annotation stowage.dev/power of each Node.
                      type: boolean
                    shutdownTimeout:
                      default: 10m
                      description: How long a graceful shutdown may take.
                      type: string
                      maxLength: 32
                      pattern: ^([0-9]{1,6}(\.[0-9]{1,6})?(ms|s|m|h))+$
                      x-kubernetes-validations:
                        - rule: duration(self) >= duration('1s')
                          message: must be at least 1s
                    forceOff:
                      default: false
                      description: Cut the power of a server whose shutdown takes longer.
                      type: boolean
                    bootTimeout:
                      default: 15m
                      description: A server that is not Ready with its daemons by then is reported and left out, and another is woken.
                      type: string
                      maxLength: 32
                      pattern: ^([0-9]{1,6}(\.[0-9]{1,6})?(ms|s|m|h))+$
                      x-kubernetes-validations:
                        - rule: duration(self) >= duration('1s')
                          message: must be at least 1s
                    maxTransitions:
                      default: 10
                      description: Servers that start at one time, and likewise servers that shut down.
                      type: integer
                      minimum: 1
                      maximum: 2147483647
                    maxCyclesPerDay:
                      default: 3
                      description: Shutdowns of one server in any 24 hours.
                      type: integer
                      minimum: 1
                      maximum: 2147483647
                    maxOffTime:
                      default: 168h
                      description: A server that has been off this long is started, so that its kubelet renews its certificates.
                      type: string
                      maxLength: 32
                      pattern: ^([0-9]{1,6}(\.[0-9]{1,6})?(ms|s|m|h))+$
                      x-kubernetes-validations:
                        - rule: duration(self) >= duration('1s')
                          message: must be at least 1s
                    assumeSafe:
                      description: Nodes that hold no storage replicas although a storage system's daemon runs there, and whose Machines are
                        not remediated.
                      type: object
                      properties:
                        matchLabels:
                          description: Labels that must all be present.
                          type: object
                          additionalProperties:
                            type: string
                            maxLength: 63
                        matchExpressions:
                          description: Requirements that must all hold.
                          maxItems: 32
                          type: array
                          items:
                            type: object
                            properties:
                              key:
                                type: string
                                minLength: 1
                                maxLength: 317
                                description: The label key.
                              operator:
                                type: string
                                enum:
                                  - In
                                  - NotIn
                                  - Exists
                                  - DoesNotExist
                                description: How the label relates to the values.
                              values:
                                description: The values for In and NotIn.
                                maxItems: 256
                                type: array
                                items:
                                  type: string
                                  maxLength: 63
                            required:
                              - key
                              - operator
                            x-kubernetes-validations:
                              - rule: (self.operator in ['In', 'NotIn']) == (has(self.values) && size(self.values) > 0)
                                message: In and NotIn need values; Exists and DoesNotExist take none
                  x-kubernetes-validations:
                    - rule: has(self.redfish) != (has(self.external) && self.external)
                      message: "must have either redfish or external: true"
              x-kubernetes-validations:
                - rule: "!has(self.cadence) || self.cadence == 'Periodic' || !has(self.requireApproval) || !self.requireApproval"
                  message: requireApproval needs cadence Periodic, since Continuous has no one plan to approve
            status:
              description: The latest plan and the progress of its drain.
              type: object
              properties:
                observedGeneration:
                  description: The generation of the spec that this status describes.
                  type: number
                conditions:
                  description: The state of planning, draining, steering and prices.
                  type: array
                  items:
                    type: object
                    properties:
                      type:
                        type: string
                        description: Ready, Draining, Steering, Prices, Usage, Offers or Power.
                      status:
                        type: string
                        enum:
                          - "True"
                          - "False"
                          - Unknown
                        description: Whether the condition holds.
                      reason:
                        type: string
                        description: Why, as a CamelCase code.
                      message:
                        type: string
                        description: Why, as a sentence.
                      lastTransitionTime:
                        type: string
                        format: date-time
                        description: When the status last changed.
                      observedGeneration:
                        description: The generation of the spec that the condition describes.
                        type: number
                    required:
                      - type
                      - status
                      - reason
                      - message
                      - lastTransitionTime
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                nodes:
                  description: Node counts.
                  type: object
                  properties:
                    current:
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                      description: Nodes in scope that are not parked.
                    planned:
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                      description: The same after the plan.
                    draining:
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                      description: Nodes that are cordoned and not yet empty.
                    parked:
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                      description: Nodes that are cordoned and empty.
                  required:
                    - current
                    - planned
                    - draining
                    - parked
                cost:
                  description: Hourly costs.
                  type: object
                  properties:
                    current:
                      type: number
                      description: The nodes in scope that are not parked.
                    planned:
                      type: number
                      description: The same after the plan.
                    lowerBound:
                      type: number
                      description: The planned cost less the most that any allowed plan could gain over this one.
                    saving:
                      type: number
                      description: Current less planned.
                    parked:
                      type: number
                      description: Parked nodes that are on. They are paid for until something removes them or switches them off.
                    gapPercent:
                      type: number
                      description: How far from the best the plan can be, charges for moves included.
                    estimated:
                      type: boolean
                      description: Some prices are estimates from rates.
                    unusedCommitment:
                      description: The part of current that pays for commitments which no node uses.
                      type: number
                  required:
                    - current
                    - planned
                    - lowerBound
                    - saving
                    - parked
                    - gapPercent
                    - estimated
                plan:
                  description: The latest plan.
                  type: object
                  properties:
                    id:
                      type: string
                      description: Names the nodes to release, activate and buy. Approving a plan takes this id.
                    time:
                      type: string
                      format: date-time
                      description: When the plan was made.
                    status:
                      type: string
                      enum:
                        - optimal
                        - feasible
                      description: Optimal only when proven.
                    release:
                      type: array
                      items:
                        type: string
                      description: Nodes to cordon and empty.
                    activate:
                      type: array
                      items:
                        type: string
                      description: Parked nodes to uncordon.
                    buy:
                      description: Nodes to buy.
                      type: array
                      items:
                        type: object
                        properties:
                          name:
                            type: string
                            description: The plan's name for the node, which its moves use.
                          offer:
                            type: string
                            description: The offer to buy.
                          zone:
                            description: The zone to buy it in.
                            type: string
                          hourlyCost:
                            type: number
                            description: Its price.
                          nodePool:
                            description: The Karpenter NodePool to buy it from.
                            type: string
                        required:
                          - name
                          - offer
                          - hourlyCost
                    buying:
                      description: What the offers are worth.
                      type: object
                      properties:
                        savingWith:
                          type: number
                          description: The hourly saving of the best plan found that may buy any offer.
                        savingWithout:
                          type: number
                          description: The same for the best plan found that buys nothing.
                        advice:
                          type: array
                          items:
                            type: object
                            properties:
                              name:
                                type: string
                                description: The plan's name for the node, which its moves use.
                              offer:
                                type: string
                                description: The offer to buy.
                              zone:
                                description: The zone to buy it in.
                                type: string
                              hourlyCost:
                                type: number
                                description: Its price.
                              nodePool:
                                description: The Karpenter NodePool to buy it from.
                                type: string
                            required:
                              - name
                              - offer
                              - hourlyCost
                          description: What the plan of savingWith buys, whether or not the operator may.
                      required:
                        - savingWith
                        - savingWithout
                        - advice
                    moveCount:
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                      description: Pods to move.
                    firstMoves:
                      type: array
                      items:
                        type: object
                        properties:
                          namespace:
                            type: string
                            description: The pod's namespace.
                          pod:
                            type: string
                            description: The pod's name.
                          from:
                            type: string
                            description: The node that it leaves.
                          to:
                            type: string
                            description: The node that its replacement is planned for.
                          method:
                            description: A surge starts the replacement first. Absent means evict.
                            type: string
                            enum:
                              - evict
                              - surge
                        required:
                          - namespace
                          - pod
                          - from
                          - to
                      description: The first 50 moves.
                    blockers:
                      type: array
                      items:
                        type: object
                        properties:
                          reason:
                            type: string
                            description: A reason code.
                          subject:
                            type: string
                            description: The pod, budget, claim or rule at fault.
                          message:
                            type: string
                            description: What to change.
                          nodes:
                            type: integer
                            minimum: 0
                            maximum: 2147483647
                            description: How many nodes it keeps.
                          hourlyCost:
                            type: number
                            description: What those nodes cost.
                        required:
                          - reason
                          - subject
                          - message
                          - nodes
                          - hourlyCost
                      description: The ten costliest things that keep nodes on.
                    profiles:
                      description: What each profile would reach.
                      type: array
                      items:
                        type: object
                        properties:
                          name:
                            type: string
                            description: Conservative, Balanced or Aggressive.
                          plannedCost:
                            type: number
                            description: The hourly cost after a verified plan under that profile.
                        required:
                          - name
                          - plannedCost
                    warnings:
                      type: array
                      items:
                        type: string
                      description: The first ten warnings.
                    algorithm:
                      description: The algorithm that searched.
                      type: string
                    solveSeconds:
                      type: number
                      description: How long the search took.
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
                nextPlanTime:
                  description: When the next plan is due.
                  type: string
                  format: date-time
                acting:
                  description: The policy has been in Apply mode, and has not yet given everything back.
                  type: boolean
                drain:
                  description: The drain under way.
                  type: object
                  properties:
                    planId:
                      type: string
                      description: The plan being carried out.
                    startTime:
                      type: string
                      format: date-time
                      description: When it began.
                    lastProgressTime:
                      type: string
                      format: date-time
                      description: When it last got on, or was waiting within a deadline. It is stuck once this is older than drainTimeout.
                    movesDone:
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                      description: Moves so far.
                    movesPlanned:
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                      description: Moves in all.
                    nodes:
                      description: The nodes that it has yet to empty, cordoned or not. Absent means those that it has cordoned.
                      type: array
                      items:
                        type: string
                    purchases:
                      description: The nodes that it is to buy, or has bought and still has pods for.
                      type: array
                      items:
                        type: object
                        properties:
                          name:
                            type: string
                            description: The plan's name for the node, which its moves use.
                          offer:
                            type: string
                            description: The offer to buy.
                          zone:
                            description: The zone to buy it in.
                            type: string
                          hourlyCost:
                            type: number
                            description: Its price.
                          nodePool:
                            type: string
                            description: The Karpenter NodePool to buy it from.
                          claim:
                            description: The name of its NodeClaim, from just before that is created.
                            type: string
                          orderTime:
                            description: When the NodeClaim was first asked for.
                            type: string
                            format: date-time
                          created:
                            description: The NodeClaim has been seen to exist.
                            type: boolean
                          node:
                            description: Its node, once that is initialised and has its daemons.
                            type: string
                          used:
                            description: Its node has taken a pod.
                            type: boolean
                        required:
                          - name
                          - offer
                          - hourlyCost
                          - nodePool
                    nodesParked:
                      description: Nodes that it has emptied.
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                    nodesFailed:
                      description: Nodes that it tried and failed to empty.
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                    replicasLost:
                      description: Evicted pods in a row whose replacements did not come up.
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                  required:
                    - planId
                    - startTime
                    - lastProgressTime
                    - movesDone
                    - movesPlanned
                commands:
                  description: The drain's commands that have begun and not yet ended.
                  type: array
                  items:
                    type: object
                    properties:
                      id:
                        type: string
                        description: The name of its first node.
                      saving:
                        type: number
                        description: What it saves an hour.
                      after:
                        type: array
                        items:
                          type: string
                        description: The commands that must be done before it moves a pod.
                      activate:
                        type: array
                        items:
                          type: string
                        description: The parked nodes that it uncordons.
                      buy:
                        type: array
                        items:
                          type: string
                        description: The names of its purchases, which the drain's list has in full.
                      nodes:
                        type: array
                        items:
                          type: object
                          properties:
                            name:
                              type: string
                              description: The node's name.
                            phase:
                              type: string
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
                              description: How far it has come.
                            since:
                              type: string
                              format: date-time
                              description: When it entered that phase.
                            deadline:
                              type: string
                              format: date-time
                              description: It is given up unless it gets somewhere by then.
                            blocked:
                              description: Set while it cannot go on.
                              type: object
                              properties:
                                since:
                                  type: string
                                  format: date-time
                                  description: When that began.
                                message:
                                  type: string
                                  description: What it waits for.
                                subject:
                                  description: The workload or node that backs off if the deadline passes.
                                  type: string
                              required:
                                - since
                                - message
                            lostRequests:
                              description: The workload of each request that did nothing, since a pod last moved.
                              type: array
                              items:
                                type: string
                            ending:
                              description: Set once it has been given up.
                              type: object
                              properties:
                                message:
                                  type: string
                                  description: Why it stays.
                                keepUntil:
                                  description: No plan releases it before then.
                                  type: string
                                  format: date-time
                              required:
                                - message
                          required:
                            - name
                            - phase
                            - since
                            - deadline
                        description: The nodes that it empties.
                      moves:
                        type: integer
                        minimum: 0
                        maximum: 2147483647
                        description: How many pods it moves.
                      outlay:
                        type: number
                        description: The hourly price of its purchases.
                      startTime:
                        type: string
                        format: date-time
                        description: When it began.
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
                recentCommands:
                  description: What each of the last 20 finished commands saved.
                  type: array
                  items:
                    type: object
                    properties:
                      time:
                        type: string
                        format: date-time
                        description: When its last node was parked.
                      nodes:
                        type: string
                        description: The nodes that it emptied.
                      moves:
                        type: integer
                        minimum: 0
                        maximum: 2147483647
                        description: How many pods it moved.
                      saving:
                        type: number
                        description: What it saves an hour, once those nodes are removed.
                      overlapCost:
                        type: number
                        description: What its purchases cost while those nodes were billed too.
                    required:
                      - time
                      - nodes
                      - moves
                      - saving
                      - overlapCost
                savings:
                  description: Money saved, net of the time in which old and new nodes overlap.
                  type: object
                  properties:
                    day:
                      type: number
                      description: Money saved in the last 24 hours.
                    month:
                      type: number
                      description: Money saved in the last 30 days.
                    hourly:
                      type: number
                      description: "The present rate: removed nodes, less those that were ordered or joined since."
                    estimated:
                      type: boolean
                      description: The policy only recommends, so this is what its plans would have saved.
                    time:
                      type: string
                      format: date-time
                      description: When the sums were last brought up to date.
                    hours:
                      type: array
                      items:
                        type: number
                      description: What was saved in each hour, oldest first.
                    days:
                      type: array
                      items:
                        type: number
                      description: What was saved on each day in UTC, oldest first.
                  required:
                    - day
                    - month
                    - hourly
                    - estimated
                    - time
                    - hours
                    - days
                power:
                  description: The servers under power control.
                  type: object
                  properties:
                    on:
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                      description: Servers that are on, or on their way down or up.
                    off:
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                      description: Servers that Stowage has switched off.
                    lost:
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                      description: Servers that did not stop or start in time.
                    savedWatts:
                      type: number
                      description: What the servers that are off would draw if they were idle.
                    savedHourlyCost:
                      type: number
                      description: What they would cost.
                    savedKilowattHours:
                      type: number
                      description: The energy that has been saved so far.
                    time:
                      type: string
                      format: date-time
                      description: When that sum was last brought up to date.
                    servers:
                      type: array
                      items:
                        type: object
                        properties:
                          node:
                            type: string
                            description: The node's name.
                          bootSeconds:
                            description: How long its last start took.
                            type: number
                          shutdowns:
                            description: When it was shut down in the last 24 hours.
                            type: array
                            items:
                              type: string
                              format: date-time
                          excludedUntil:
                            description: It was lost, and is not switched off again before then.
                            type: string
                            format: date-time
                          low:
                            description: Its BMC's reading at the lowest load so far.
                            type: object
                            properties:
                              load:
                                type: number
                                description: Requested over allocatable CPU.
                              watts:
                                type: number
                                description: What the server drew.
                            required:
                              - load
                              - watts
                          high:
                            description: The same at the highest load.
                            type: object
                            properties:
                              load:
                                type: number
                                description: Requested over allocatable CPU.
                              watts:
                                type: number
                                description: What the server drew.
                            required:
                              - load
                              - watts
                        required:
                          - node
                      description: What has been learnt of each server.
                learned:
                  description: What the Continuous cadence has measured of the cluster.
                  type: object
                  properties:
                    lifetimeSeconds:
                      type: number
                      description: How long a layout is likely to last.
                    launchSeconds:
                      type: number
                      description: How long a purchase takes from its order until it can take pods.
                    drainSeconds:
                      type: number
                      description: How long a node takes from its cordon until it is parked.
                    removalSeconds:
                      type: number
                      description: How long a parked node takes to be removed.
                  required:
                    - lifetimeSeconds
                    - launchSeconds
                    - drainSeconds
                    - removalSeconds
                backoffs:
                  description: The workloads and nodes whose moves have failed.
                  type: array
                  items:
                    type: object
                    properties:
                      subject:
                        type: string
                        description: The workload or node at fault, such as Deployment shop/cart.
                      node:
                        description: Set if only this node waits, and not all the workload's pods.
                        type: string
                      failures:
                        type: integer
                        minimum: 0
                        maximum: 2147483647
                        description: How many times in a row it has failed. Each doubles the delay.
                      until:
                        type: string
                        format: date-time
                        description: When it may be tried again.
                      generation:
                        type: number
                        description: The generation of the spec. Editing the policy ends the delay.
                      message:
                        type: string
                        description: What went wrong.
                    required:
                      - subject
                      - failures
                      - until
                      - generation
                      - message
                goal:
                  description: The last drain's goal. While that stands and nothing changes, no pod moves again for a day.
                  type: object
                  properties:
                    fingerprint:
                      type: string
                      description: Identifies the policy, nodes and workloads that the drain was planned for.
                    hourlyCost:
                      type: number
                      description: The cost that it was to reach.
                    time:
                      type: string
                      format: date-time
                      description: When it began.
                    keptByJobs:
                      description: Nodes that Job pods kept, which a later drain may empty.
                      type: array
                      items:
                        type: string
                    exchange:
                      description: For a drain that buys, the nodes that the fingerprint leaves out.
                      type: object
                      properties:
                        planId:
                          type: string
                          description: The plan whose purchases are no change.
                        replaced:
                          type: array
                          items:
                            type: string
                          description: The nodes whose removal is no change.
                      required:
                        - planId
                        - replaced
                  required:
                    - fingerprint
                    - hourlyCost
                    - time
                unavailableOffers:
                  description: Offers that back off because a purchase failed, or that did so in the last day.
                  type: array
                  items:
                    type: object
                    properties:
                      offer:
                        type: string
                        description: The offer's name.
                      zone:
                        description: Set if it can still be bought in other zones.
                        type: string
                      failures:
                        description: How many times in a row it has failed. Each doubles the delay.
                        type: integer
                        minimum: 0
                        maximum: 2147483647
                      until:
                        type: string
                        format: date-time
                        description: When it may be bought again.
                      message:
                        type: string
                        description: What went wrong.
                    required:
                      - offer
                      - until
                      - message
                correctedOffers:
                  description: Offers whose first node was smaller than they said.
                  type: array
                  items:
                    type: object
                    properties:
                      offer:
                        type: string
                        description: The offer's name.
                      allocatable:
                        type: object
                        additionalProperties:
                          type: string
                        description: What its node had, where that was less.
                      until:
                        type: string
                        format: date-time
                        description: When the correction is forgotten.
                    required:
                      - offer
                      - allocatable
                      - until
                outlay:
                  description: What a drain's purchases add to the hourly bill. It outlasts the drain while removals are owed.
                  type: object
                  properties:
                    planId:
                      type: string
                      description: The plan that the purchases are for.
                    limit:
                      type: number
                      description: Nothing is ordered that would take net above this.
                    net:
                      type: number
                      description: The price of the nodes that were ordered, less removed.
                    removed:
                      type: number
                      description: The price of the emptied nodes that have been deleted since the drain began.
                  required:
                    - planId
                    - limit
                    - net
                    - removed
                unrecovered:
                  description: Bought nodes that removals have yet to make up for. Only further removals count as removed.
                  type: object
                  properties:
                    nodes:
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                      description: How many.
                    hourlyCost:
                      type: number
                      description: What they cost.
                  required:
                    - nodes
                    - hourlyCost
                drains:
                  description: Drains started so far.
                  type: integer
                  minimum: 0
                  maximum: 2147483647
                lastDrainTime:
                  description: When the last drain ended. The next starts no sooner than an interval later.
                  type: string
                  format: date-time
                cooldown:
                  description: The latest cause of a cool-down, which lasts for spec.cooldown.
                  type: object
                  properties:
                    since:
                      type: string
                      format: date-time
                      description: When it began.
                    reason:
                      type: string
                      description: ScaleUp or DrainFailed.
                    message:
                      type: string
                      description: What happened.
                  required:
                    - since
                    - reason
                    - message
                evictions:
                  description: Moves whose replacements are not yet available.
                  type: array
                  items:
                    type: object
                    properties:
                      namespace:
                        type: string
                        description: The pod's namespace.
                      pod:
                        type: string
                        description: The pod's name.
                      from:
                        type: string
                        description: The node that it leaves.
                      to:
                        type: string
                        description: The node that its replacement is planned for.
                      method:
                        description: A surge starts the replacement first. Absent means evict.
                        type: string
                        enum:
                          - evict
                          - surge
                      uid:
                        type: string
                        description: The evicted pod's UID.
                      controllerUid:
                        type: string
                        description: Its controller's UID.
                      workload:
                        description: The kind, namespace and name of its workload.
                        type: string
                      makesRoomFor:
                        description: For a move off a node that stays, the node that it helps to empty.
                        type: string
                      customController:
                        description: The controller is of a kind that Stowage does not watch.
                        type: boolean
                      migrates:
                        description: The eviction started a live migration, which ends the old pod.
                        type: boolean
                      keepsName:
                        type: boolean
                        description: The replacement will have the same name.
                      steered:
                        type: boolean
                        description: The replacement is to be nominated to the planned node.
                      time:
                        type: string
                        format: date-time
                        description: When the eviction was requested, or the pod was detached for a surge.
                      gracePeriodSeconds:
                        description: How long the pod may take to stop.
                        type: number
                      newestReplicaTime:
                        type: string
                        format: date-time
                        description: When the newest replica before the eviction was created.
                      newestReplicas:
                        type: array
                        items:
                          type: string
                        description: The UIDs of the replicas created in that second.
                      replacementUid:
                        description: The replacement, once it is bound.
                        type: string
                      readyTime:
                        description: Since when the replacement has been Ready.
                        type: string
                        format: date-time
                      unschedulableTime:
                        description: Since when the scheduler has found no node for the replacement.
                        type: string
                        format: date-time
                      lostRequests:
                        description: How often the eviction that ends a surge got no clear answer.
                        type: integer
                        minimum: 0
                        maximum: 2147483647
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
                recentEvictions:
                  description: The last hour's evictions, kept while an hourly limit is set.
                  type: array
                  items:
                    type: object
                    properties:
                      time:
                        type: string
                        format: date-time
                        description: When the eviction was requested.
                      namespace:
                        type: string
                        description: The pod's namespace.
                      workload:
                        type: string
                        description: The kind and name of the pod's workload.
                    required:
                      - time
                      - namespace
                      - workload
                steering:
                  description: How well steering works.
                  type: object
                  properties:
                    landed:
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                      description: Steered replacements that were bound to their planned node.
                    missed:
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                      description: Steered replacements that were bound elsewhere.
                    recent:
                      type: array
                      items:
                        type: boolean
                      description: Whether each of the last 20 landed.
                    pausedUntil:
                      description: The policy acts without steering until then.
                      type: string
                      format: date-time
                    stuckGate:
                      description: Why a gate could not be lifted, if that paused steering and not misses.
                      type: string
                  required:
                    - landed
                    - missed
                    - recent
                held:
                  description: The draining and parked nodes, kept to notice their removal.
                  type: array
                  items:
                    type: object
                    properties:
                      node:
                        type: string
                        description: The node's name.
                      hourlyCost:
                        type: number
                        description: Its price.
                    required:
                      - node
                      - hourlyCost
                removed:
                  description: Emptied nodes that have since been deleted, less the nodes that have joined since.
                  type: object
                  properties:
                    nodes:
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                      description: How many.
                    hourlyCost:
                      type: number
                      description: What they cost.
                    newestNodeTime:
                      type: string
                      format: date-time
                      description: Nodes created up to this time have been accounted for.
                  required:
                    - nodes
                    - hourlyCost
                    - newestNodeTime
          description: Tells Stowage to find, and in Apply mode to reach, a cheaper set of nodes.
