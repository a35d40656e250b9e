# Generated from src/install by `npm run generate`.
apiVersion: operators.coreos.com/v1alpha1
kind: ClusterServiceVersion
metadata:
  name: autocrane.v0.1.0
  annotations:
    alm-examples: |-
      [
        {
          "apiVersion": "autocrane.io/v1alpha1",
          "kind": "DataSource",
          "metadata": {
            "name": "geoip"
          },
          "spec": {
            "git": {
              "url": "https://git.example.com/data/geoip.git"
            },
            "follow": {
              "branch": "main"
            }
          }
        }
      ]
    capabilities: Basic Install
    categories: Integration & Delivery
    containerImage: autocrane
    description: 'Ships data files to running Kubernetes pods: canary first, gated on watchdogs, rolled back by itself, recorded in git.'
    operatorframework.io/suggested-namespace: autocrane
  labels:
    app.kubernetes.io/name: autocrane
spec:
  displayName: AutoCrane
  description: |
    Ships data files to running Kubernetes pods: canary first, gated on watchdogs, rolled back by itself, recorded in git.

    A DataSource names a git repository. Each new commit goes to canary pods first, is gated on their watchdogs and
    readiness, and then reaches the other pods without a restart. A version that fails is taken back by itself.

    A bundle cannot hold admission policies. Apply deploy/kustomize/policy of the same release before you bind the
    ClusterRole autocrane-workload: without it, a workload's token can patch every pod of its namespace.
  version: 0.1.0
  maturity: alpha
  minKubeVersion: 1.30.0
  keywords:
    - canary
    - data
    - gitops
    - rollout
  provider:
    name: AutoCrane
  icon:
    - mediatype: image/svg+xml
      base64data: PHN2ZyB4bWxucz0iaHR0cDovL3d3dy53My5vcmcvMjAwMC9zdmciIHZpZXdCb3g9IjAgMCA2NCA2NCI+PHJlY3Qgd2lkdGg9IjY0IiBoZWlnaHQ9IjY0IiByeD0iMTIiIGZpbGw9IiMxZjRlNzkiLz48cGF0aCBkPSJNMjAgNTRWMTBNMTAgMThoNDRNMjAgMTBsMjggOE00NiAxOHYxNE0xMiA1NGgxNiIgZmlsbD0ibm9uZSIgc3Ryb2tlPSIjZmZmIiBzdHJva2Utd2lkdGg9IjMiLz48cGF0aCBkPSJNMzggMzJoMTZ2MTJIMzh6IiBmaWxsPSIjZjVjNTQyIi8+PC9zdmc+
  installModes:
    - type: OwnNamespace
      supported: true
    - type: SingleNamespace
      supported: true
    - type: MultiNamespace
      supported: true
    - type: AllNamespaces
      supported: true
  customresourcedefinitions:
    owned:
      - name: datasources.autocrane.io
        kind: DataSource
        version: v1alpha1
        displayName: Data source
        description: 'Data from git, shipped to the pods that ask for it: canary first, and rolled back on failure.'
        resources:
          - kind: Pod
            version: v1
            name: ''
        specDescriptors:
          - path: git.url
            displayName: Data repository
            description: 'The data repository: https, http, ssh:// or user@host:path.'
            x-descriptors:
              - urn:alm:descriptor:com.tectonic.ui:text
          - path: git.path
            displayName: Folder
            description: 'The folder to ship. Default: the whole repository.'
            x-descriptors:
              - urn:alm:descriptor:com.tectonic.ui:text
          - path: git.secretRef.name
            displayName: Data repository Secret
            description: The Secret's name.
            x-descriptors:
              - urn:alm:descriptor:io.kubernetes:Secret
          - path: version
            displayName: Pin
            description: 'The pin: a commit, full or short, or a tag.'
            x-descriptors:
              - urn:alm:descriptor:com.tectonic.ui:text
          - path: follow.branch
            displayName: Followed branch
            description: 'The branch to follow. Default: the remote''s default branch.'
            x-descriptors:
              - urn:alm:descriptor:com.tectonic.ui:text
          - path: follow.semver
            displayName: Followed range
            description: Follow the highest tag in this range, such as ^1.2.
            x-descriptors:
              - urn:alm:descriptor:com.tectonic.ui:text
          - path: follow.interval
            displayName: Poll interval
            description: 'How often to look for new commits. Default: 30s.'
            x-descriptors:
              - urn:alm:descriptor:com.tectonic.ui:text
          - path: bump.mode
            displayName: Bump mode
            description: 'How the pin moves: an annotation on this object, a commit, or a pull request. Default: Annotation.'
            x-descriptors:
              - urn:alm:descriptor:com.tectonic.ui:select:Annotation
              - urn:alm:descriptor:com.tectonic.ui:select:Commit
              - urn:alm:descriptor:com.tectonic.ui:select:PullRequest
          - path: bump.url
            displayName: GitOps repository
            description: The GitOps repository.
            x-descriptors:
              - urn:alm:descriptor:com.tectonic.ui:text
          - path: bump.branch
            displayName: GitOps branch
            description: 'The branch that is synced. Default: the remote''s default branch.'
            x-descriptors:
              - urn:alm:descriptor:com.tectonic.ui:text
          - path: bump.file
            displayName: File with the pin
            description: The file with this DataSource's document, or with the key in field.
            x-descriptors:
              - urn:alm:descriptor:com.tectonic.ui:text
          - path: bump.field
            displayName: Key of the pin
            description: A dotted key to edit instead, for Helm values.
            x-descriptors:
              - urn:alm:descriptor:com.tectonic.ui:text
          - path: bump.secretRef.name
            displayName: GitOps repository Secret
            description: The Secret's name.
            x-descriptors:
              - urn:alm:descriptor:io.kubernetes:Secret
          - path: bump.revert
            displayName: Revert a failed pin
            description: 'Move a failed pin back to the known good version. Default: true.'
            x-descriptors:
              - urn:alm:descriptor:com.tectonic.ui:booleanSwitch
          - path: rollout.steps
            displayName: Steps
            description: 'The first step is the canary. Default: 25% for 10m, then 100% for 2m.'
            x-descriptors:
              - urn:alm:descriptor:com.tectonic.ui:advanced
          - path: rollout.maxUnhealthy
            displayName: Unhealthy pods allowed
            description: 'How many of the pods on the new version may fail or lag, rounded down. Default: 5%.'
            x-descriptors:
              - urn:alm:descriptor:com.tectonic.ui:advanced
          - path: rollout.deadline
            displayName: Deadline
            description: 'The time for a step''s pods to take the version and be ready, before the bake. Default: 10m.'
            x-descriptors:
              - urn:alm:descriptor:com.tectonic.ui:text
              - urn:alm:descriptor:com.tectonic.ui:advanced
          - path: suspend
            displayName: Suspend
            description: Hold rollouts where they are. Rollbacks and new pods still work.
            x-descriptors:
              - urn:alm:descriptor:com.tectonic.ui:booleanSwitch
        statusDescriptors:
          - path: phase
            displayName: Phase
            description: Where the rollout stands.
            x-descriptors:
              - urn:alm:descriptor:io.kubernetes.phase
          - path: message
            displayName: Status
            description: In one sentence, what it is doing or waiting for.
            x-descriptors:
              - urn:alm:descriptor:io.kubernetes.phase:reason
          - path: knownGood.commit
            displayName: Known good commit
            description: The commit in the data repository.
            x-descriptors:
              - urn:alm:descriptor:text
          - path: target.commit
            displayName: Commit under trial
            description: The commit in the data repository.
            x-descriptors:
              - urn:alm:descriptor:text
          - path: conditions
            displayName: Conditions
            description: Ready, Reconciling and Stalled describe the pin alone, as kstatus reads them.
            x-descriptors:
              - urn:alm:descriptor:io.kubernetes.conditions
  install:
    strategy: deployment
    spec:
      permissions:
        - serviceAccountName: autocrane-orchestrate
          rules:
            - apiGroups:
                - autocrane.io
              resources:
                - datasources
              verbs:
                - get
                - list
                - watch
                - create
                - patch
            - apiGroups:
                - autocrane.io
              resources:
                - datasources/status
              verbs:
                - update
            - apiGroups:
                - ''
              resources:
                - pods
              verbs:
                - get
                - list
                - watch
                - patch
            - apiGroups:
                - autocrane.io
              resources:
                - admission
              verbs:
                - confined
                - component
            - apiGroups:
                - ''
              resources:
                - secrets
              verbs:
                - get
            - apiGroups:
                - ''
              resources:
                - events
              verbs:
                - create
            - apiGroups:
                - ''
              resources:
                - pods/eviction
              verbs:
                - create
            - apiGroups:
                - policy
              resources:
                - poddisruptionbudgets
              verbs:
                - list
            - apiGroups:
                - apps
              resources:
                - replicasets
                - statefulsets
                - daemonsets
              verbs:
                - get
            - apiGroups:
                - argoproj.io
              resources:
                - applications
              verbs:
                - list
                - watch
                - patch
            - apiGroups:
                - source.toolkit.fluxcd.io
              resources:
                - gitrepositories
              verbs:
                - list
                - watch
                - patch
            - apiGroups:
                - kustomize.toolkit.fluxcd.io
              resources:
                - kustomizations
              verbs:
                - list
                - watch
            - apiGroups:
                - helm.toolkit.fluxcd.io
              resources:
                - helmreleases
              verbs:
                - list
                - watch
        - serviceAccountName: autocrane-datarepo
          rules:
            - apiGroups:
                - autocrane.io
              resources:
                - datasources
              verbs:
                - list
                - watch
            - apiGroups:
                - ''
              resources:
                - secrets
              verbs:
                - get
        - serviceAccountName: autocrane-watchdogprober
          rules:
            - apiGroups:
                - autocrane.io
              resources:
                - datasources
              verbs:
                - list
                - watch
            - apiGroups:
                - ''
              resources:
                - pods
              verbs:
                - get
                - list
                - watch
                - patch
            - apiGroups:
                - autocrane.io
              resources:
                - admission
              verbs:
                - confined
                - component
      clusterPermissions:
        - serviceAccountName: autocrane-datarepo
          rules:
            - apiGroups:
                - authentication.k8s.io
              resources:
                - tokenreviews
              verbs:
                - create
            - apiGroups:
                - authorization.k8s.io
              resources:
                - subjectaccessreviews
              verbs:
                - create
      deployments:
        - name: autocrane-orchestrate
          label:
            app.kubernetes.io/name: autocrane
            app.kubernetes.io/component: orchestrate
          spec:
            replicas: 2
            selector:
              matchLabels:
                app.kubernetes.io/name: autocrane
                app.kubernetes.io/component: orchestrate
            strategy:
              type: RollingUpdate
              rollingUpdate:
                maxSurge: 1
                maxUnavailable: 0
            template:
              metadata:
                labels:
                  app.kubernetes.io/name: autocrane
                  app.kubernetes.io/component: orchestrate
              spec:
                serviceAccountName: autocrane-orchestrate
                enableServiceLinks: false
                securityContext:
                  runAsNonRoot: true
                  seccompProfile:
                    type: RuntimeDefault
                nodeSelector:
                  kubernetes.io/os: linux
                topologySpreadConstraints:
                  - maxSkew: 1
                    topologyKey: kubernetes.io/hostname
                    whenUnsatisfiable: ScheduleAnyway
                    labelSelector:
                      matchLabels:
                        app.kubernetes.io/name: autocrane
                        app.kubernetes.io/component: orchestrate
                priorityClassName: autocrane
                containers:
                  - name: orchestrate
                    image: autocrane
                    imagePullPolicy: IfNotPresent
                    args:
                      - orchestrate
                      - --namespaces=$(OLM_TARGET_NAMESPACES)
                    env:
                      - name: AutoCrane__Namespaces
                        value: '*'
                      - name: OLM_TARGET_NAMESPACES
                        valueFrom:
                          fieldRef:
                            fieldPath: metadata.annotations['olm.targetNamespaces']
                    envFrom:
                      - configMapRef:
                          name: autocrane-settings
                          optional: true
                    ports:
                      - name: http
                        containerPort: 8080
                    startupProbe:
                      httpGet:
                        path: /ping
                        port: http
                      periodSeconds: 2
                      timeoutSeconds: 5
                      failureThreshold: 150
                    readinessProbe:
                      httpGet:
                        path: /ping
                        port: http
                      periodSeconds: 5
                      timeoutSeconds: 5
                      failureThreshold: 3
                    livenessProbe:
                      httpGet:
                        path: /healthz
                        port: http
                      periodSeconds: 10
                      timeoutSeconds: 5
                      failureThreshold: 6
                    volumeMounts:
                      - name: tmp
                        mountPath: /tmp
                      - name: autocrane-token
                        mountPath: /var/run/secrets/autocrane
                        readOnly: true
                    resources:
                      requests:
                        cpu: 50m
                        memory: 128Mi
                      limits:
                        memory: 512Mi
                    terminationMessagePolicy: FallbackToLogsOnError
                    securityContext:
                      allowPrivilegeEscalation: false
                      readOnlyRootFilesystem: true
                      capabilities:
                        drop:
                          - ALL
                volumes:
                  - name: tmp
                    emptyDir: {}
                  - name: autocrane-token
                    projected:
                      sources:
                        - serviceAccountToken:
                            audience: autocrane-datarepo
                            path: token
        - name: autocrane-datarepo
          label:
            app.kubernetes.io/name: autocrane
            app.kubernetes.io/component: datarepo
          spec:
            replicas: 1
            selector:
              matchLabels:
                app.kubernetes.io/name: autocrane
                app.kubernetes.io/component: datarepo
            strategy:
              type: RollingUpdate
              rollingUpdate:
                maxSurge: 1
                maxUnavailable: 0
            template:
              metadata:
                labels:
                  app.kubernetes.io/name: autocrane
                  app.kubernetes.io/component: datarepo
              spec:
                serviceAccountName: autocrane-datarepo
                enableServiceLinks: false
                securityContext:
                  runAsNonRoot: true
                  seccompProfile:
                    type: RuntimeDefault
                nodeSelector:
                  kubernetes.io/os: linux
                topologySpreadConstraints:
                  - maxSkew: 1
                    topologyKey: kubernetes.io/hostname
                    whenUnsatisfiable: ScheduleAnyway
                    labelSelector:
                      matchLabels:
                        app.kubernetes.io/name: autocrane
                        app.kubernetes.io/component: datarepo
                priorityClassName: autocrane
                containers:
                  - name: datarepo
                    image: autocrane
                    imagePullPolicy: IfNotPresent
                    args:
                      - datarepo
                      - --namespaces=$(OLM_TARGET_NAMESPACES)
                    env:
                      - name: AutoCrane__Namespaces
                        value: '*'
                      - name: DataRepo__SourcePath
                        value: /var/cache/autocrane
                      - name: DataRepo__WebhookSecret
                        valueFrom:
                          secretKeyRef:
                            name: autocrane-webhook
                            key: secret
                            optional: true
                      - name: OLM_TARGET_NAMESPACES
                        valueFrom:
                          fieldRef:
                            fieldPath: metadata.annotations['olm.targetNamespaces']
                    envFrom:
                      - configMapRef:
                          name: autocrane-settings
                          optional: true
                    ports:
                      - name: http
                        containerPort: 8080
                    startupProbe:
                      httpGet:
                        path: /ping
                        port: http
                      periodSeconds: 2
                      timeoutSeconds: 5
                      failureThreshold: 150
                    readinessProbe:
                      httpGet:
                        path: /ping
                        port: http
                      periodSeconds: 5
                      timeoutSeconds: 5
                      failureThreshold: 3
                    livenessProbe:
                      httpGet:
                        path: /ping
                        port: http
                      periodSeconds: 10
                      timeoutSeconds: 5
                      failureThreshold: 6
                    volumeMounts:
                      - name: tmp
                        mountPath: /tmp
                      - name: cache
                        mountPath: /var/cache/autocrane
                    resources:
                      requests:
                        cpu: 50m
                        memory: 200M
                      limits:
                        memory: 1Gi
                    terminationMessagePolicy: FallbackToLogsOnError
                    securityContext:
                      allowPrivilegeEscalation: false
                      readOnlyRootFilesystem: true
                      capabilities:
                        drop:
                          - ALL
                volumes:
                  - name: tmp
                    emptyDir: {}
                  - name: cache
                    emptyDir: {}
        - name: autocrane-watchdogprober
          label:
            app.kubernetes.io/name: autocrane
            app.kubernetes.io/component: watchdogprober
          spec:
            replicas: 1
            selector:
              matchLabels:
                app.kubernetes.io/name: autocrane
                app.kubernetes.io/component: watchdogprober
            strategy:
              type: RollingUpdate
              rollingUpdate:
                maxSurge: 1
                maxUnavailable: 0
            template:
              metadata:
                labels:
                  app.kubernetes.io/name: autocrane
                  app.kubernetes.io/component: watchdogprober
              spec:
                serviceAccountName: autocrane-watchdogprober
                enableServiceLinks: false
                securityContext:
                  runAsNonRoot: true
                  seccompProfile:
                    type: RuntimeDefault
                nodeSelector:
                  kubernetes.io/os: linux
                topologySpreadConstraints:
                  - maxSkew: 1
                    topologyKey: kubernetes.io/hostname
                    whenUnsatisfiable: ScheduleAnyway
                    labelSelector:
                      matchLabels:
                        app.kubernetes.io/name: autocrane
                        app.kubernetes.io/component: watchdogprober
                priorityClassName: autocrane
                containers:
                  - name: watchdogprober
                    image: autocrane
                    imagePullPolicy: IfNotPresent
                    args:
                      - watchdogprober
                      - --namespaces=$(OLM_TARGET_NAMESPACES)
                    env:
                      - name: AutoCrane__Namespaces
                        value: '*'
                      - name: OLM_TARGET_NAMESPACES
                        valueFrom:
                          fieldRef:
                            fieldPath: metadata.annotations['olm.targetNamespaces']
                    envFrom:
                      - configMapRef:
                          name: autocrane-settings
                          optional: true
                    ports:
                      - name: http
                        containerPort: 8080
                    startupProbe:
                      httpGet:
                        path: /ping
                        port: http
                      periodSeconds: 2
                      timeoutSeconds: 5
                      failureThreshold: 150
                    readinessProbe:
                      httpGet:
                        path: /ping
                        port: http
                      periodSeconds: 5
                      timeoutSeconds: 5
                      failureThreshold: 3
                    livenessProbe:
                      httpGet:
                        path: /ping
                        port: http
                      periodSeconds: 10
                      timeoutSeconds: 5
                      failureThreshold: 6
                    resources:
                      requests:
                        cpu: 50m
                        memory: 128Mi
                      limits:
                        memory: 512Mi
                    terminationMessagePolicy: FallbackToLogsOnError
                    securityContext:
                      allowPrivilegeEscalation: false
                      readOnlyRootFilesystem: true
                      capabilities:
                        drop:
                          - ALL
  relatedImages:
    - name: autocrane
      image: autocrane
