apiVersion: argoproj.io/v1alpha1
kind: Application
metadata:
  name: shop
  namespace: argocd
spec:
  project: default
  source:
    repoURL: https://git.example.com/platform/gitops.git
    targetRevision: main
    path: examples/argocd/shop
  destination:
    server: https://kubernetes.default.svc
    namespace: shop
  syncPolicy:
    automated:
      prune: true
      selfHeal: true
    # Few retries, each on the newest commit: a revert must not queue behind the sync that it undoes.
    # Before you add a PreSync hook, read "Hooks of your own" in docs/argocd.md.
    retry:
      limit: 1
      refresh: true
      backoff:
        duration: 5s
