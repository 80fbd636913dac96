# Publishes this site. Include it from .gitlab-ci.yml. docs/ci.md in cdktf-astro-cluster lists what to set up.
.astro-cluster:
  image: node:24
  stage: deploy
  variables:
    SITE_FOLDER: '.' # the folder of astro-cluster.json
    GIT_DEPTH: '0'
  before_script:
    - tools=$(mktemp -d) && PATH=$tools/node_modules/.bin:$PATH
    - npm install --prefix "$tools" --omit=peer --ignore-scripts "$CI_PROJECT_DIR/.gitlab/astro-cluster.tgz"
    - cd "$SITE_FOLDER"

# A branch can change this file, so it gets only the variables that are not protected.
preview:
  extends: .astro-cluster
  rules:
    - if: $CI_PIPELINE_SOURCE == "merge_request_event" && $CI_MERGE_REQUEST_SOURCE_PROJECT_ID == $CI_PROJECT_ID
  resource_group: preview-$CI_MERGE_REQUEST_IID
  environment: { name: preview/$CI_MERGE_REQUEST_IID, on_stop: remove-preview }
  script:
    - ASTRO_CLUSTER_PUBLISH_KEY=$(cat "$PREVIEW_KEY") astro-cluster publish --preview "mr-$CI_MERGE_REQUEST_IID" --summary "$tools/preview.md"
    - astro-cluster ci comment --once "$tools/preview.md"
  # remove-preview needs these files, and the branch may be deleted by the time it runs.
  artifacts:
    paths: [.gitlab/astro-cluster.tgz, $SITE_FOLDER/astro-cluster.json]
    expire_in: 30 days

# GitLab runs this when the request is merged or closed.
remove-preview:
  extends: .astro-cluster
  rules:
    - if: $CI_PIPELINE_SOURCE == "merge_request_event" && $CI_MERGE_REQUEST_SOURCE_PROJECT_ID == $CI_PROJECT_ID
      when: manual
      allow_failure: true
  needs: [preview]
  resource_group: preview-$CI_MERGE_REQUEST_IID
  environment: { name: preview/$CI_MERGE_REQUEST_IID, action: stop }
  variables: { GIT_STRATEGY: none }
  script:
    - ASTRO_CLUSTER_PUBLISH_KEY=$(cat "$PREVIEW_KEY") astro-cluster previews remove "mr-$CI_MERGE_REQUEST_IID"

# A CMS's webhook starts this with a trigger token.
publish:
  extends: .astro-cluster
  rules:
    - if: $CI_PIPELINE_SOURCE =~ /^(push|trigger|web)$/ && $CI_COMMIT_BRANCH == $CI_DEFAULT_BRANCH
  resource_group: publish
  environment: production
  script:
    - ASTRO_CLUSTER_PUBLISH_KEY=$(cat "$PUBLISH_KEY") astro-cluster publish
