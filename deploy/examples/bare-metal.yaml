# Your own servers: the cost is electricity. docs/bare-metal.md explains the Secret and the chart's rights.
apiVersion: stowage.dev/v1alpha1
kind: ConsolidationPolicy
metadata:
  name: bare-metal
spec:
  mode: Recommend
  profile: Balanced
  # A server that is off takes minutes to come back, so keep room on those that stay.
  spare: { cpuPercent: 15, memoryPercent: 15 }
  powerControl:
    redfish: { secret: bmc }
  limits:
    minNodes: 3
  maintenanceWindows:
    - { schedule: 0 22 * * *, duration: 6h, timeZone: Europe/Berlin }
  cost:
    model: Power
    power:
      pricePerKilowattHour: 0.25
      # Example figures. Leave them out, and Stowage asks the BMCs.
      servers:
        - { matchLabels: { example.com/generation: old }, idleWatts: 190, peakWatts: 420 }
        - { idleWatts: 110, peakWatts: 380 }
