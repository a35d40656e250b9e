apiVersion: batch/v1
kind: Job
metadata:
  name: autocrane-postsync
  annotations:
    argocd.argoproj.io/hook: PostSync
    argocd.argoproj.io/hook-delete-policy: BeforeHookCreation
spec:
  # Above Hook__Timeout, so that the hook ends by its own verdict.
  activeDeadlineSeconds: 2400
  # The hook's verdict is final, but a pod lost to a node drain is replaced.
  backoffLimit: 0
  podFailurePolicy:
    rules:
      - action: Ignore
        onPodConditions:
          - type: DisruptionTarget
            status: "True"
  template:
    spec:
      serviceAccountName: autocrane-postsync
      restartPolicy: Never
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: hook
          image: autocrane
          imagePullPolicy: IfNotPresent
          args: [hook, postsync]
          env:
            - name: Hook__Timeout
              value: 35m
            - name: Hook__Job
              valueFrom:
                fieldRef:
                  fieldPath: metadata.labels['batch.kubernetes.io/job-name']
          terminationMessagePolicy: FallbackToLogsOnError
          resources:
            requests: {cpu: 10m, memory: 64Mi}
            limits: {memory: 256Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
