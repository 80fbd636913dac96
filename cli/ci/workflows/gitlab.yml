# Copy to .gitlab-ci.yml. docs/ci.md in cdktf-astro-cluster lists what to set up.
variables:
  APP_FOLDER: '.' # the folder of cdktf.json
  PLAN: $CI_PROJECT_DIR/plan.tgz
  TERRAFORM_VERSION: 1.11.4
  # From that version's SHA256SUMS.
  TERRAFORM_SHA256_amd64: 1ce994251c00281d6845f0f268637ba50c0005657eb3cf096b92f753b42ef4dc
  TERRAFORM_SHA256_arm64: a43d1d0da9b9bab214a8305a39db0e40869572594ccf50c416a7756499143633
  NPM_CONFIG_YES: 'false' # In a wrong folder, npx must not fetch and run somebody else's astro-cluster.

.job:
  image: node:24-trixie
  before_script:
    - |
      if ! command -v "${TERRAFORM_BINARY_NAME:-terraform}"; then
        architecture=$(dpkg --print-architecture)
        zip=terraform_${TERRAFORM_VERSION}_linux_$architecture.zip
        curl -fsSL -o /tmp/terraform.zip "https://releases.hashicorp.com/terraform/$TERRAFORM_VERSION/$zip"
        echo "$(printenv "TERRAFORM_SHA256_$architecture")  /tmp/terraform.zip" | sha256sum --check --strict || exit 1
        unzip -q /tmp/terraform.zip terraform -d /usr/local/bin
      fi
    - cd "$APP_FOLDER"
    - npm ci

# SSH_PRIVATE_KEY is a variable of the type File.
.log-in: &log-in
  - eval "$(ssh-agent -s)" && trap 'ssh-agent -k >/dev/null' EXIT
  - (tr -d '\r' <"$SSH_PRIVATE_KEY" && echo) | ssh-add -q -

# A pipeline that is started by hand plans and applies afresh: for the first deploy, and after a stale plan.
plan:
  extends: .job
  stage: build
  rules:
    - if: $CI_PIPELINE_SOURCE == "merge_request_event" && $CI_MERGE_REQUEST_SOURCE_PROJECT_ID == $CI_PROJECT_ID
      # A branch gets the PG_CONN_STR that is not protected, which can only read.
      variables: { PG_SKIP_SCHEMA_CREATION: 'true', PG_SKIP_TABLE_CREATION: 'true', PG_SKIP_INDEX_CREATION: 'true' }
    - if: $CI_PIPELINE_SOURCE == "web" && $CI_COMMIT_BRANCH == $CI_DEFAULT_BRANCH
      # The first plan must make the state's table.
      variables: { PLAN_ENVIRONMENT: production }
  variables: { PLAN_ENVIRONMENT: plan }
  environment: { name: $PLAN_ENVIRONMENT, action: prepare }
  script:
    - npx astro-cluster plan "$PLAN" --summary plan.md
    - if [ "$CI_PIPELINE_SOURCE" = merge_request_event ]; then npx astro-cluster ci comment plan.md; fi
  artifacts:
    paths: [plan.tgz]
    access: developer
    expire_in: 14 days

apply:
  extends: .job
  stage: deploy
  environment: production
  resource_group: astro-cluster
  rules:
    - if: $CI_PIPELINE_SOURCE == "push" && $CI_COMMIT_BRANCH == $CI_DEFAULT_BRANCH
    - if: $CI_PIPELINE_SOURCE == "web" && $CI_COMMIT_BRANCH == $CI_DEFAULT_BRANCH
      when: manual
  script:
    - if [ "$CI_PIPELINE_SOURCE" = push ]; then npx astro-cluster ci fetch-plan "$PLAN"; fi
    - *log-in
    - npx astro-cluster apply "$PLAN" --match-checkout --log "$PLAN.log"
  artifacts:
    when: always
    paths: [plan.tgz.log]
    access: developer
    expire_in: 14 days

drift:
  extends: .job
  environment: { name: production, action: verify }
  resource_group: astro-cluster
  rules:
    - if: $CI_PIPELINE_SOURCE == "schedule"
  script:
    - *log-in
    - npx astro-cluster drift
