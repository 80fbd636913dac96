# Copy to .github/workflows/astro-cluster.yml. docs/ci.md in cdktf-astro-cluster lists what to set up.
name: astro-cluster

on:
  pull_request:
    branches: [main]
    # Dependabot's runs get no secrets. To plan one of its pull requests, add any label to it.
    types: [opened, synchronize, reopened, labeled]
  push:
    branches: [main]
  schedule:
    - cron: '17 5 * * *'
  # Plans and applies main afresh: for the first deploy, and after a stale plan.
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    working-directory: '.' # the folder of cdktf.json

env:
  PLAN: ${{ github.workspace }}/plan.tgz
  NPM_CONFIG_YES: 'false' # In a wrong folder, npx must not fetch and run somebody else's astro-cluster.

jobs:
  plan:
    if: >-
      github.event_name == 'workflow_dispatch' ||
      (github.event.pull_request.head.repo.full_name == github.repository && github.actor != 'dependabot[bot]')
    runs-on: ubuntu-24.04
    # Pull requests get the read-only PG_CONN_STR. A manual run gets production's, to create the state's table.
    environment: ${{ github.event_name == 'workflow_dispatch' && 'production' || '' }}
    permissions:
      contents: read
      pull-requests: write
    steps:
      - uses: actions/checkout@v6
        with: { persist-credentials: false }
      - uses: actions/setup-node@v6
        with: { node-version: 24 }
      - uses: hashicorp/setup-terraform@v4
        with: { terraform_version: 1.11.4, terraform_wrapper: false }
      - run: npm ci
      - run: npx astro-cluster plan "$PLAN" --summary plan.md
        env:
          PG_SKIP_SCHEMA_CREATION: ${{ github.event_name == 'pull_request' }}
          PG_SKIP_TABLE_CREATION: ${{ github.event_name == 'pull_request' }}
          PG_SKIP_INDEX_CREATION: ${{ github.event_name == 'pull_request' }}
          PG_CONN_STR: ${{ secrets.PG_CONN_STR }}
          SHARE_PASSWORD: ${{ secrets.SHARE_PASSWORD }}
          ISLAND_KEY: ${{ secrets.ISLAND_KEY }}
      - run: npx astro-cluster ci comment plan.md
        if: github.event_name == 'pull_request'
        env:
          GITHUB_TOKEN: ${{ github.token }}
      - uses: actions/upload-artifact@v7
        with: { name: plan, path: plan.tgz, retention-days: 14, overwrite: true, if-no-files-found: error }

  apply:
    needs: plan
    if: >-
      !cancelled() && github.ref == 'refs/heads/main' && (github.event_name == 'push' || needs.plan.result == 'success')
    runs-on: ubuntu-24.04 # It must reach the hosts over SSH.
    environment: production
    concurrency: astro-cluster-apply
    permissions:
      contents: read
      actions: read
      pull-requests: read
    steps:
      - uses: actions/checkout@v6
        with: { persist-credentials: false }
      - uses: actions/setup-node@v6
        with: { node-version: 24 }
      - uses: hashicorp/setup-terraform@v4
        with: { terraform_version: 1.11.4, terraform_wrapper: false }
      - run: npm ci
      - run: npx astro-cluster ci fetch-plan "$PLAN"
        if: github.event_name == 'push'
        env:
          GITHUB_TOKEN: ${{ github.token }}
      - uses: actions/download-artifact@v8
        if: github.event_name == 'workflow_dispatch'
        with: { name: plan }
      - run: |
          eval "$(ssh-agent -s)" && trap 'ssh-agent -k >/dev/null' EXIT
          printenv SSH_PRIVATE_KEY | tr -d '\r' | ssh-add -q -
          npx astro-cluster apply "$PLAN" --match-checkout --log "$PLAN.log"
        env:
          ASTRO_CLUSTER_SKIP_HOSTS: ${{ vars.ASTRO_CLUSTER_SKIP_HOSTS }}
          SSH_PRIVATE_KEY: ${{ secrets.SSH_PRIVATE_KEY }}
          PG_CONN_STR: ${{ secrets.PG_CONN_STR }}
          SHARE_PASSWORD: ${{ secrets.SHARE_PASSWORD }}
          ISLAND_KEY: ${{ secrets.ISLAND_KEY }}
      - uses: actions/upload-artifact@v7
        if: always()
        with: { name: log, path: plan.tgz.log, retention-days: 14, overwrite: true, if-no-files-found: ignore }

  drift:
    if: github.event_name == 'schedule'
    runs-on: ubuntu-24.04 # It must reach the hosts over SSH.
    environment: production
    # In the group of `apply`, this job would cancel a waiting apply. `drift` itself waits for a running deploy.
    concurrency: astro-cluster-drift
    steps:
      - uses: actions/checkout@v6
        with: { persist-credentials: false }
      - uses: actions/setup-node@v6
        with: { node-version: 24 }
      - uses: hashicorp/setup-terraform@v4
        with: { terraform_version: 1.11.4, terraform_wrapper: false }
      - run: npm ci
      - run: |
          eval "$(ssh-agent -s)" && trap 'ssh-agent -k >/dev/null' EXIT
          printenv SSH_PRIVATE_KEY | tr -d '\r' | ssh-add -q -
          npx astro-cluster drift
        env:
          SSH_PRIVATE_KEY: ${{ secrets.SSH_PRIVATE_KEY }}
          PG_CONN_STR: ${{ secrets.PG_CONN_STR }}
          SHARE_PASSWORD: ${{ secrets.SHARE_PASSWORD }}
          ISLAND_KEY: ${{ secrets.ISLAND_KEY }}
