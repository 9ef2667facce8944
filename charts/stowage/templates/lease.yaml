# The operator fills this in.
apiVersion: coordination.k8s.io/v1
kind: Lease
metadata:
  {{- include "stowage.metadata" (list . "stowage") | nindent 2 }}
