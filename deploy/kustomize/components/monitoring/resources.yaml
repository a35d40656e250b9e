# Generated from src/install by `npm run generate`.
apiVersion: v1
kind: Service
metadata:
  name: autocrane-orchestrate-metrics
  namespace: autocrane
  labels:
    app.kubernetes.io/name: autocrane
    app.kubernetes.io/component: orchestrate
spec:
  clusterIP: None
  selector:
    app.kubernetes.io/name: autocrane
    app.kubernetes.io/component: orchestrate
  ports:
    - name: metrics
      port: 8080
      targetPort: http
---
apiVersion: v1
kind: Service
metadata:
  name: autocrane-datarepo-metrics
  namespace: autocrane
  labels:
    app.kubernetes.io/name: autocrane
    app.kubernetes.io/component: datarepo
spec:
  clusterIP: None
  selector:
    app.kubernetes.io/name: autocrane
    app.kubernetes.io/component: datarepo
  ports:
    - name: metrics
      port: 8080
      targetPort: http
---
apiVersion: v1
kind: Service
metadata:
  name: autocrane-watchdogprober-metrics
  namespace: autocrane
  labels:
    app.kubernetes.io/name: autocrane
    app.kubernetes.io/component: watchdogprober
spec:
  clusterIP: None
  selector:
    app.kubernetes.io/name: autocrane
    app.kubernetes.io/component: watchdogprober
  ports:
    - name: metrics
      port: 8080
      targetPort: http
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: autocrane-components
  namespace: autocrane
  labels:
    app.kubernetes.io/name: autocrane
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: autocrane
  endpoints:
    - port: metrics
      honorLabels: true
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: autocrane-alerts
  namespace: autocrane
  labels:
    app.kubernetes.io/name: autocrane
spec:
  groups:
    - name: autocrane
      rules:
        - alert: AutoCraneNoLeader
          expr: absent(autocrane_leader == 1)
          for: 5m
          labels:
            severity: critical
          annotations:
            summary: 'No orchestrator leads: new pods get no data, and a bad version is not taken back.'
        - alert: AutoCraneDataRepoDown
          expr: absent(autocrane_archive_cache_bytes)
          for: 5m
          labels:
            severity: critical
          annotations:
            summary: 'No datarepo answers: new pods cannot fetch their data.'
        - alert: AutoCraneProberDown
          expr: absent(autocrane_probed_pods)
          for: 10m
          labels:
            severity: warning
          annotations:
            summary: 'No prober answers: no step passes on pods that declare probes.'
        - alert: AutoCraneStalled
          expr: max by (namespace, name, reason) (autocrane_datasource_condition{type="Stalled"}) == 1
          for: 10m
          labels:
            severity: warning
          annotations:
            summary: 'The pin of {{ $labels.namespace }}/{{ $labels.name }} does not roll out: {{ $labels.reason }}.'
        - alert: AutoCraneSourceUnavailable
          expr: max by (namespace, name, reason) (autocrane_datasource_condition{type="SourceAvailable"}) == 0
          for: 15m
          labels:
            severity: warning
          annotations:
            summary: 'The data repository of {{ $labels.namespace }}/{{ $labels.name }} cannot be read: {{ $labels.reason }}.'
        - alert: AutoCranePinNotSynced
          expr: max by (namespace, name, reason) (autocrane_datasource_condition{type="PinSynced"}) == 0
          for: 2h
          labels:
            severity: warning
          annotations:
            summary: 'A bump of {{ $labels.namespace }}/{{ $labels.name }} has yet to reach the cluster: {{ $labels.reason }}.'
        - alert: AutoCraneVersionRejected
          expr: sum by (namespace, name) (increase(autocrane_gates_total{result="failed"}[15m]) > 0 or (autocrane_gates_total{result="failed"} unless autocrane_gates_total{result="failed"} offset 15m))
          labels:
            severity: warning
          annotations:
            summary: A version of {{ $labels.namespace }}/{{ $labels.name }} failed its trial and was taken back.
        - alert: AutoCranePodsWithoutData
          expr: max by (namespace, name) (autocrane_datasource_pods{version="none"}) > 0
          for: 30m
          labels:
            severity: warning
          annotations:
            summary: Running pods have no version of {{ $labels.namespace }}/{{ $labels.name }}.
        - alert: AutoCraneEvictionHeld
          expr: sum by (reason) (autocrane_eviction_held_pods) > 0
          for: 30m
          labels:
            severity: warning
          annotations:
            summary: 'Pods with a watchdog in error are not being evicted: {{ $labels.reason }}.'
        - alert: AutoCraneReconcileErrors
          expr: sum(rate(autocrane_reconcile_seconds_count{result="error"}[10m])) > 0
          for: 20m
          labels:
            severity: warning
          annotations:
            summary: The orchestrator's passes keep failing; its log says why.
