# Publishes this site. docs/ci.md in cdktf-astro-cluster lists what to set up.
name: publish

on:
  pull_request:
    types: [opened, synchronize, reopened, closed]
  push:
    branches: [main]
  # For a CMS's webhook, and by hand.
  repository_dispatch:
    types: [publish]
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    working-directory: '.' # the folder of astro-cluster.json

jobs:
  # A branch can change this file, so it gets only secrets that any of its authors may have.
  # Forks and Dependabot get none, and so no preview.
  preview:
    if: >-
      github.event.pull_request.head.repo.full_name == github.repository && github.actor != 'dependabot[bot]'
    runs-on: ubuntu-24.04 # It must reach the hosts over SSH.
    concurrency: preview-${{ github.event.number }}
    permissions:
      contents: read
      pull-requests: write
    env:
      NAME: pr-${{ github.event.number }}
    steps:
      - uses: actions/checkout@v6
        with: { persist-credentials: false, fetch-depth: 0 }
      - uses: actions/setup-node@v6
        with: { node-version: 24 }
      - run: |
          npm install --prefix "$RUNNER_TEMP" --omit=peer --ignore-scripts "$GITHUB_WORKSPACE/.github/astro-cluster.tgz"
          echo "$RUNNER_TEMP/node_modules/.bin" >>"$GITHUB_PATH"
      - run: astro-cluster publish --preview "$NAME" --summary "$RUNNER_TEMP/preview.md"
        if: github.event.action != 'closed'
        env:
          ASTRO_CLUSTER_PUBLISH_KEY: ${{ secrets.PREVIEW_KEY }}
          # BUILD_SECRET: ${{ secrets.PREVIEW_BUILD_SECRET }}
      - run: astro-cluster ci comment --once "$RUNNER_TEMP/preview.md"
        if: github.event.action != 'closed'
        env:
          GITHUB_TOKEN: ${{ github.token }}
      - run: astro-cluster previews remove "$NAME"
        if: github.event.action == 'closed'
        env:
          ASTRO_CLUSTER_PUBLISH_KEY: ${{ secrets.PREVIEW_KEY }}

  publish:
    if: github.event_name != 'pull_request' && github.ref == 'refs/heads/main'
    runs-on: ubuntu-24.04 # It must reach the hosts over SSH.
    environment: production
    concurrency: publish
    steps:
      - uses: actions/checkout@v6
        with: { persist-credentials: false, fetch-depth: 0 }
      - uses: actions/setup-node@v6
        with: { node-version: 24 }
      - run: |
          npm install --prefix "$RUNNER_TEMP" --omit=peer --ignore-scripts "$GITHUB_WORKSPACE/.github/astro-cluster.tgz"
          echo "$RUNNER_TEMP/node_modules/.bin" >>"$GITHUB_PATH"
      - run: astro-cluster publish
        env:
          ASTRO_CLUSTER_SKIP_HOSTS: ${{ vars.ASTRO_CLUSTER_SKIP_HOSTS }}
          ASTRO_CLUSTER_PUBLISH_KEY: ${{ secrets.PUBLISH_KEY }}
          # BUILD_SECRET: ${{ secrets.BUILD_SECRET }}
