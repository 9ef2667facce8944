# Point it at your image with `kustomize edit set image stowage=REGISTRY/stowage:TAG`, or in an overlay.
# The namespace is also named in arguments and admission policies, so to change it render the chart instead.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - stowage.yaml
