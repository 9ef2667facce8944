# Your own servers: the cost is electricity. Powering off the nodes annotated stowage.dev/parked is up to you.
apiVersion: stowage.dev/v1alpha1
kind: ConsolidationPolicy
metadata:
  name: bare-metal
spec:
  mode: Recommend
  profile: Balanced
  # A server that is off takes minutes to come back, so keep room on those that stay.
  headroom: { cpuPercent: 20, memoryPercent: 15 }
  limits:
    minNodes: 3
  maintenanceWindows:
    - { schedule: 0 22 * * *, duration: 6h, timeZone: Europe/Berlin }
  cost:
    model: Power
    # An idle server costs a few cents an hour, so the default charge for a move would outweigh it.
    perMigration: 0.00005
    power:
      pricePerKilowattHour: 0.25
      # Example figures: measure your own.
      servers:
        - { matchLabels: { example.com/generation: old }, idleWatts: 190, peakWatts: 420 }
        - { idleWatts: 110, peakWatts: 380 }
