# A tag such as v0.1.0 pushes the image and the chart, and attaches the manifests and the npm package to a release.
# Needs the repository variables REGISTRY (a host) and REGISTRY_PATH (such as your organisation, in lower case).
# The secrets REGISTRY_USERNAME and REGISTRY_PASSWORD default to the workflow's own token.
name: Release

on:
  push:
    tags: ["v[0-9]*"]

permissions:
  contents: read

jobs:
  ci:
    uses: ./.github/workflows/ci.yaml

  release:
    needs: ci
    runs-on: ubuntu-latest
    timeout-minutes: 45
    permissions:
      contents: write
      packages: write
    env:
      REGISTRY: ${{ vars.REGISTRY }}
      REGISTRY_PATH: ${{ vars.REGISTRY_PATH }}
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - uses: actions/setup-node@v4
        with:
          node-version: 24
      - uses: azure/setup-helm@v4
      - uses: docker/setup-qemu-action@v3
      - uses: docker/setup-buildx-action@v3

      - name: Check the settings and the tag
        run: |
          : "${REGISTRY:?Set the repository variable REGISTRY}" "${REGISTRY_PATH:?Set the repository variable REGISTRY_PATH}"
          version=$(node -p "require('./package.json').version")
          [ "v$version" = "$GITHUB_REF_NAME" ] || { echo "package.json has version $version"; exit 1; }
          echo "VERSION=$version" >> "$GITHUB_ENV"
          echo "IMAGE=$REGISTRY/$REGISTRY_PATH/stowage" >> "$GITHUB_ENV"

      - uses: docker/login-action@v3
        with:
          registry: ${{ vars.REGISTRY }}
          username: ${{ secrets.REGISTRY_USERNAME || github.actor }}
          password: ${{ secrets.REGISTRY_PASSWORD || github.token }}

      - name: Push the image
        run: docker buildx build --platform linux/amd64,linux/arm64 --tag "$IMAGE:$VERSION" --push .

      - name: Push the chart
        run: |
          mkdir release
          sed -i "s|^  repository: stowage$|  repository: $IMAGE|" charts/stowage/values.yaml
          sed -i "s|image: \"stowage:|image: \"$IMAGE:|" deploy/stowage.yaml
          helm package charts/stowage --destination "$RUNNER_TEMP"
          helm push "$RUNNER_TEMP/stowage-$VERSION.tgz" "oci://$REGISTRY/$REGISTRY_PATH/charts"

      - name: Create the release
        env:
          GH_TOKEN: ${{ github.token }}
        run: |
          npm ci
          npm pack --pack-destination release
          cp deploy/stowage.yaml crds/consolidationpolicies.yaml release
          gh release create "$GITHUB_REF_NAME" release/* --generate-notes --verify-tag
