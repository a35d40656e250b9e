# Generated from src/install by `npm run generate`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: datasources.autocrane.io
spec:
  group: autocrane.io
  scope: Namespaced
  names:
    kind: DataSource
    listKind: DataSourceList
    plural: datasources
    singular: datasource
    categories:
      - autocrane
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Phase
          type: string
          jsonPath: .status.phase
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].status
        - name: Known good
          type: string
          jsonPath: .status.knownGood.commit
        - name: Target
          type: string
          jsonPath: .status.target.commit
          priority: 1
        - name: Status
          type: string
          jsonPath: .status.message
          priority: 1
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          description: 'Data from git, shipped to the pods that ask for it: canary first, and rolled back on failure.'
          required:
            - spec
          properties:
            apiVersion:
              type: string
            kind:
              type: string
            metadata:
              type: object
            spec:
              type: object
              x-kubernetes-validations:
                - rule: has(self.version) || has(self.follow)
                  message: set version, follow or both
              properties:
                git:
                  description: Where the data is. Absent only for a source that DataRepo__Sources defines.
                  type: object
                  required:
                    - url
                  properties:
                    url:
                      type: string
                      maxLength: 2048
                      pattern: ^(https?:\/\/[A-Za-z0-9[][^\s@/]*(\/\S*)?|ssh:\/\/[A-Za-z0-9_[]\S*|[A-Za-z0-9_][A-Za-z0-9._-]*@[A-Za-z0-9[][^\s/]*:[^\s-]\S*)$
                      description: 'The data repository: https, http, ssh:// or user@host:path.'
                    path:
                      description: 'The folder to ship. Default: the whole repository.'
                      type: string
                      maxLength: 1024
                      x-kubernetes-validations:
                        - rule: '!(''/'' + self + ''/'').contains(''/../'')'
                          message: 'must stay inside the repository: remove the ..'
                    secretRef:
                      description: A Secret in this namespace, with the keys of a Flux git Secret.
                      type: object
                      required:
                        - name
                      properties:
                        name:
                          type: string
                          maxLength: 253
                          pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                          description: The Secret's name.
                version:
                  description: 'The pin: a commit, full or short, or a tag.'
                  type: string
                  maxLength: 255
                  pattern: ^[^\s~^:?*[\\-][^\s~^:?*[\\]*$
                follow:
                  description: Where new versions come from. Without it, only people move the pin.
                  type: object
                  x-kubernetes-validations:
                    - rule: '!(has(self.branch) && has(self.semver))'
                      message: set branch or semver, not both
                  properties:
                    branch:
                      description: 'The branch to follow. Default: the remote''s default branch.'
                      type: string
                      maxLength: 255
                      pattern: ^[^\s~^:?*[\\-][^\s~^:?*[\\]*$
                    semver:
                      description: Follow the highest tag in this range, such as ^1.2.
                      type: string
                      minLength: 1
                      maxLength: 255
                    interval:
                      description: 'How often to look for new commits. Default: 30s.'
                      type: string
                      maxLength: 32
                      pattern: ^(0|([0-9]{1,6}(\.[0-9]{1,3})?(ms|s|m|h))+)$
                bump:
                  description: Where a version that passed its canary is recorded.
                  type: object
                  x-kubernetes-validations:
                    - rule: '!has(self.mode) || self.mode == ''Annotation'' || (has(self.url) && has(self.file))'
                      message: Commit and PullRequest modes need url and file
                  properties:
                    mode:
                      description: 'How the pin moves: an annotation on this object, a commit, or a pull request. Default: Annotation.'
                      type: string
                      enum:
                        - Annotation
                        - Commit
                        - PullRequest
                    url:
                      description: The GitOps repository.
                      type: string
                      maxLength: 2048
                      pattern: ^(https?:\/\/[A-Za-z0-9[][^\s@/]*(\/\S*)?|ssh:\/\/[A-Za-z0-9_[]\S*|[A-Za-z0-9_][A-Za-z0-9._-]*@[A-Za-z0-9[][^\s/]*:[^\s-]\S*)$
                    branch:
                      description: 'The branch that is synced. Default: the remote''s default branch.'
                      type: string
                      maxLength: 255
                      pattern: ^[^\s~^:?*[\\-][^\s~^:?*[\\]*$
                    file:
                      description: The file with this DataSource's document, or with the key in field.
                      type: string
                      maxLength: 1024
                      x-kubernetes-validations:
                        - rule: '!(''/'' + self + ''/'').contains(''/../'')'
                          message: 'must stay inside the repository: remove the ..'
                    field:
                      description: A dotted key to edit instead, for Helm values.
                      type: string
                      minLength: 1
                      maxLength: 255
                    secretRef:
                      description: A Secret in this namespace that may push to the GitOps repository.
                      type: object
                      required:
                        - name
                      properties:
                        name:
                          type: string
                          maxLength: 253
                          pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                          description: The Secret's name.
                    revert:
                      description: 'Move a failed pin back to the known good version. Default: true.'
                      type: boolean
                    skipCI:
                      description: 'Put [skip ci] in commits pushed straight to the branch. Default: true.'
                      type: boolean
                rollout:
                  description: How a version spreads.
                  type: object
                  properties:
                    steps:
                      description: 'The first step is the canary. Default: 25% for 10m, then 100% for 2m.'
                      minItems: 1
                      maxItems: 20
                      type: array
                      items:
                        type: object
                        required:
                          - pods
                        properties:
                          pods:
                            description: 'How many pods hold the version: a count or a percentage, rounded up, cumulative.'
                            x-kubernetes-int-or-string: true
                            minimum: 1
                            pattern: ^(100|[1-9][0-9]?)%$
                          bake:
                            description: 'How long they must stay healthy. Default: 10m for the first step, then 2m.'
                            type: string
                            maxLength: 32
                            pattern: ^(0|([0-9]{1,6}(\.[0-9]{1,3})?(ms|s|m|h))+)$
                          approval:
                            description: Hold this step, before its pods move, until `autocrane promote`.
                            type: boolean
                    maxUnhealthy:
                      description: 'How many of the pods on the new version may fail or lag, rounded down. Default: 5%.'
                      x-kubernetes-int-or-string: true
                      minimum: 0
                      pattern: ^(100|[1-9]?[0-9])%$
                    deadline:
                      description: 'The time for a step''s pods to take the version and be ready, before the bake. Default: 10m.'
                      type: string
                      maxLength: 32
                      pattern: ^(0|([0-9]{1,6}(\.[0-9]{1,3})?(ms|s|m|h))+)$
                suspend:
                  description: Hold rollouts where they are. Rollbacks and new pods still work.
                  type: boolean
              description: What to ship, and how.
            status:
              type: object
              properties:
                observedGeneration:
                  description: The generation that this status describes.
                  type: integer
                phase:
                  description: Where the rollout stands.
                  type: string
                  enum:
                    - Steady
                    - Canary
                    - AwaitingSync
                    - RollingOut
                    - AwaitingApproval
                    - RolledBack
                    - Paused
                message:
                  description: In one sentence, what it is doing or waiting for.
                  type: string
                knownGood:
                  description: What new pods get, and what a failure goes back to.
                  type: object
                  required:
                    - commit
                    - hash
                  properties:
                    commit:
                      type: string
                      description: The commit in the data repository.
                    hash:
                      type: string
                      description: 'The content: the git tree id of the shipped folder.'
                    ref:
                      description: The tag or short commit that named it, if any.
                      type: string
                served:
                  description: A sidecar has served this source, so its first install is over.
                  type: boolean
                pin:
                  description: The pin as last resolved.
                  type: object
                  required:
                    - commit
                    - hash
                  properties:
                    commit:
                      type: string
                      description: The commit in the data repository.
                    hash:
                      type: string
                      description: 'The content: the git tree id of the shipped folder.'
                    ref:
                      description: The tag or short commit that named it, if any.
                      type: string
                    origin:
                      description: The repository and folder that it was resolved in.
                      type: string
                    annotationBase:
                      description: The spec.version that the pin annotation overrides.
                      type: string
                resolving:
                  description: Set while the pin cannot be resolved; past the deadline, that stalls it.
                  type: object
                  required:
                    - subject
                    - since
                  properties:
                    subject:
                      type: string
                      description: The generation and pin in question.
                    since:
                      type: string
                      format: date-time
                      description: When the wait began.
                head:
                  description: The newest followed version.
                  type: object
                  required:
                    - commit
                    - hash
                  properties:
                    commit:
                      type: string
                      description: The commit in the data repository.
                    hash:
                      type: string
                      description: 'The content: the git tree id of the shipped folder.'
                    ref:
                      description: The tag or short commit that named it, if any.
                      type: string
                followed:
                  description: The hash of the last followed version that became the pin.
                  type: string
                target:
                  description: The version under trial.
                  type: object
                  required:
                    - commit
                    - hash
                  properties:
                    commit:
                      type: string
                      description: The commit in the data repository.
                    hash:
                      type: string
                      description: 'The content: the git tree id of the shipped folder.'
                    ref:
                      description: The tag or short commit that named it, if any.
                      type: string
                trial:
                  description: The progress of the target.
                  type: object
                  required:
                    - id
                    - startedAt
                    - step
                  properties:
                    id:
                      type: string
                      description: Names this trial in its pods' annotations.
                    startedAt:
                      type: string
                      format: date-time
                      description: When the trial began.
                    step:
                      type: integer
                      description: The current step, counted from 0.
                    stepStartedAt:
                      description: When its deadline began to run. Absent while the step is held.
                      type: string
                      format: date-time
                    bakeStartedAt:
                      description: Since when its pods have been healthy.
                      type: string
                      format: date-time
                    bakePods:
                      description: How many pods began the bake.
                      type: integer
                    bakeRestarts:
                      description: How often this step's bake was interrupted.
                      type: integer
                    probeRound:
                      description: Counts the distinct probe checks of this trial.
                      type: integer
                    probeCheck:
                      description: 'Set at the end of a bake: asks the prober to confirm that the probes ran.'
                      type: object
                      required:
                        - token
                        - seconds
                      properties:
                        token:
                          type: string
                          description: What the prober writes on each pod that it vouches for.
                        seconds:
                          type: number
                          description: For how long it must have probed the pod without a gap.
                        answered:
                          description: How many pods already carried the token from an earlier step.
                          type: integer
                    approval:
                      description: The value of autocrane.io/promote that releases the waiting step.
                      type: string
                    evidence:
                      description: What passed on which canaries. Set once the first step has passed.
                      type: string
                write:
                  description: A move of the pin that has yet to reach this object.
                  type: object
                  required:
                    - id
                    - kind
                    - value
                    - replaces
                    - from
                    - to
                    - why
                    - startedAt
                    - state
                  properties:
                    id:
                      type: string
                      description: Names the write in its commit trailer, so that it is never made twice.
                    kind:
                      type: string
                      enum:
                        - Bump
                        - Revert
                        - Withdraw
                        - Rollback
                      description: Why the pin moves.
                    value:
                      type: string
                      description: The pin to write.
                    replaces:
                      type: array
                      description: The pins that it may overwrite; an empty string stands for no pin.
                      items:
                        type: string
                    from:
                      type: object
                      required:
                        - commit
                        - hash
                      description: The version that is left.
                      properties:
                        commit:
                          type: string
                          description: The commit in the data repository.
                        hash:
                          type: string
                          description: 'The content: the git tree id of the shipped folder.'
                        ref:
                          description: The tag or short commit that named it, if any.
                          type: string
                    to:
                      type: object
                      required:
                        - commit
                        - hash
                      description: The version that the value names.
                      properties:
                        commit:
                          type: string
                          description: The commit in the data repository.
                        hash:
                          type: string
                          description: 'The content: the git tree id of the shipped folder.'
                        ref:
                          description: The tag or short commit that named it, if any.
                          type: string
                    why:
                      type: string
                      description: The canary evidence, or the failure.
                    startedAt:
                      type: string
                      format: date-time
                      description: When the write was decided.
                    state:
                      type: string
                      enum:
                        - Pending
                        - Proposed
                        - Landed
                      description: 'Pending: not yet written. Proposed: a pull request is open. Landed: in git, awaiting the sync.'
                    link:
                      description: The pull request's URL, or the commit in the GitOps repository.
                      type: string
                heldSince:
                  description: Since when a candidate has waited for a workload rollout to end.
                  type: string
                  format: date-time
                backoff:
                  description: Versions whose trial was inconclusive.
                  type: array
                  items:
                    type: object
                    required:
                      - hash
                      - attempts
                      - until
                      - reason
                    properties:
                      hash:
                        type: string
                        description: 'The content: the git tree id of the shipped folder.'
                      attempts:
                        type: integer
                        description: Inconclusive trials in a row.
                      until:
                        type: string
                        format: date-time
                        description: When it is tried again.
                      reason:
                        type: string
                        description: Why the last trial was inconclusive.
                secondLook:
                  description: A fresh rejection, which is lifted if pods on the known good version turn out to fail as often.
                  type: object
                  required:
                    - trial
                    - hash
                    - since
                    - until
                  properties:
                    trial:
                      type: string
                      description: The failed trial's id.
                    hash:
                      type: string
                      description: 'The content: the git tree id of the shipped folder.'
                    since:
                      type: string
                      format: date-time
                      description: When the trial began.
                    until:
                      type: string
                      format: date-time
                      description: When the rejection becomes final.
                    rate:
                      description: The share of its pods that failed. Absent when the rejection is final.
                      type: number
                rejected:
                  description: Content that is not tried again, newest first; bounded.
                  type: array
                  items:
                    type: object
                    required:
                      - commit
                      - hash
                      - kind
                      - reason
                      - at
                    properties:
                      commit:
                        type: string
                        description: The commit in the data repository.
                      hash:
                        type: string
                        description: 'The content: the git tree id of the shipped folder.'
                      ref:
                        description: The tag or short commit that named it, if any.
                        type: string
                      kind:
                        type: string
                        enum:
                          - Failed
                          - Abandoned
                          - Declined
                        description: Failed its trial; was left by a person going back; or had its bump closed or undone.
                      reason:
                        type: string
                        description: What happened.
                      reverted:
                        description: Its pin was reverted once, and is not reverted again.
                        type: boolean
                      at:
                        type: string
                        format: date-time
                        description: When.
                history:
                  description: Outcomes, newest first; bounded.
                  type: array
                  items:
                    type: object
                    required:
                      - commit
                      - hash
                      - outcome
                      - message
                      - at
                    properties:
                      commit:
                        type: string
                        description: The commit in the data repository.
                      hash:
                        type: string
                        description: 'The content: the git tree id of the shipped folder.'
                      ref:
                        description: The tag or short commit that named it, if any.
                        type: string
                      outcome:
                        type: string
                        enum:
                          - Initial
                          - Promoted
                          - WentBack
                          - Failed
                          - Inconclusive
                          - Superseded
                          - Declined
                        description: The first three made it the known good version.
                      message:
                        type: string
                        description: The evidence or the cause.
                      at:
                        type: string
                        format: date-time
                        description: When.
                lastHandledRetry:
                  description: The autocrane.io/retry request last acted on.
                  type: string
                lastHandledRollback:
                  description: The autocrane.io/rollback request last acted on.
                  type: string
                owner:
                  description: The Argo CD or Flux object that manages this DataSource.
                  type: object
                  required:
                    - kind
                    - namespace
                    - name
                  properties:
                    kind:
                      type: string
                      description: Application, Kustomization or HelmRelease.
                    namespace:
                      type: string
                      description: Its namespace.
                    name:
                      type: string
                      description: Its name.
                conditions:
                  description: Ready, Reconciling and Stalled describe the pin alone, as kstatus reads them.
                  type: array
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                  items:
                    type: object
                    required:
                      - type
                      - status
                      - reason
                      - message
                      - lastTransitionTime
                    properties:
                      type:
                        type: string
                        description: Ready, Reconciling, Stalled, SourceAvailable or PinSynced.
                      status:
                        type: string
                        enum:
                          - 'True'
                          - 'False'
                          - Unknown
                        description: Whether it holds.
                      reason:
                        type: string
                        description: The cause, in one word.
                      message:
                        type: string
                        description: The cause, in a sentence.
                      lastTransitionTime:
                        type: string
                        format: date-time
                        description: When the status last changed.
                      observedGeneration:
                        description: The generation that it describes.
                        type: integer
              description: All state of the rollout.
              default:
                observedGeneration: -1
