# Generated from src/install by `npm run generate`.
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: autocrane-pods
  labels:
    app.kubernetes.io/name: autocrane
spec:
  failurePolicy: Fail
  matchConstraints:
    resourceRules:
      - apiGroups:
          - ''
        apiVersions:
          - '*'
        operations:
          - UPDATE
        resources:
          - pods
  matchConditions:
    - name: not-exempt
      expression: request.userInfo.username.startsWith('system:serviceaccount:') && !authorizer.group('autocrane.io').resource('admission').namespace(request.namespace).check('exempt').allowed()
    - name: confined
      expression: request.userInfo.username.startsWith('system:serviceaccount:') && (authorizer.group('autocrane.io').resource('admission').namespace(request.namespace).check('confined').allowed() || (request.userInfo.username == 'system:serviceaccount:' + request.namespace + ':' + oldObject.spec.?serviceAccountName.orValue('') && oldObject.metadata.?annotations.orValue({}).exists(key, key.contains('autocrane.io/'))) || (object.metadata.?annotations.orValue({}).filter(key, oldObject.metadata.?annotations.orValue({})[?key] != object.metadata.?annotations.orValue({})[?key]) + oldObject.metadata.?annotations.orValue({}).filter(key, !(key in object.metadata.?annotations.orValue({})))).exists(key, ['request.data.autocrane.io/', 'trial.data.autocrane.io/', 'keep.data.autocrane.io/', 'probed.data.autocrane.io/', 'applied.data.autocrane.io/', 'failed.data.autocrane.io/'].exists(p, key.startsWith(p))))
  variables:
    - name: isComponent
      expression: authorizer.group('autocrane.io').resource('admission').namespace(request.namespace).check('component').allowed()
    - name: annotations
      expression: (object.metadata.?annotations.orValue({}).filter(key, oldObject.metadata.?annotations.orValue({})[?key] != object.metadata.?annotations.orValue({})[?key]) + oldObject.metadata.?annotations.orValue({}).filter(key, !(key in object.metadata.?annotations.orValue({}))))
    - name: labels
      expression: (object.metadata.?labels.orValue({}).filter(key, oldObject.metadata.?labels.orValue({})[?key] != object.metadata.?labels.orValue({})[?key]) + oldObject.metadata.?labels.orValue({}).filter(key, !(key in object.metadata.?labels.orValue({}))))
  validations:
    - expression: variables.isComponent || oldObject.metadata.uid in request.userInfo.?extra[?'authentication.kubernetes.io/pod-uid'].orValue([])
      message: A workload's token may change only the pod that it is bound to.
    - expression: variables.isComponent || variables.annotations.all(key, ['applied.data.autocrane.io/', 'failed.data.autocrane.io/', 'status.autocrane.io/'].exists(p, key.startsWith(p)))
      message: A workload's token may change only annotations under applied.data.autocrane.io/, failed.data.autocrane.io/, status.autocrane.io/.
    - expression: variables.annotations.all(key, key.contains('.autocrane.io/') || key.startsWith('autocrane.io/'))
      message: AutoCrane may change only a pod's autocrane.io annotations.
    - expression: variables.labels.all(key, key == 'status.autocrane.io/health')
      message: This token may change no label of a pod but status.autocrane.io/health.
    - expression: object.spec == oldObject.spec && object.metadata.?finalizers == oldObject.metadata.?finalizers && object.metadata.?ownerReferences == oldObject.metadata.?ownerReferences && object.metadata.?generateName == oldObject.metadata.?generateName
      message: This token may not change a pod's spec, finalizers or owners.
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: autocrane-pods
  labels:
    app.kubernetes.io/name: autocrane
spec:
  policyName: autocrane-pods
  validationActions:
    - Deny
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: autocrane-gitops
  labels:
    app.kubernetes.io/name: autocrane
spec:
  failurePolicy: Fail
  matchConstraints:
    resourceRules:
      - apiGroups:
          - argoproj.io
        apiVersions:
          - '*'
        operations:
          - UPDATE
        resources:
          - applications
      - apiGroups:
          - source.toolkit.fluxcd.io
        apiVersions:
          - '*'
        operations:
          - UPDATE
        resources:
          - gitrepositories
  matchConditions:
    - name: not-exempt
      expression: request.userInfo.username.startsWith('system:serviceaccount:') && !authorizer.group('autocrane.io').resource('admission').namespace(request.namespace).check('exempt').allowed()
    - name: component
      expression: request.userInfo.username.startsWith('system:serviceaccount:') && authorizer.group('autocrane.io').resource('admission').namespace(request.namespace).check('component').allowed()
  validations:
    - expression: (object.metadata.?annotations.orValue({}).filter(key, oldObject.metadata.?annotations.orValue({})[?key] != object.metadata.?annotations.orValue({})[?key]) + oldObject.metadata.?annotations.orValue({}).filter(key, !(key in object.metadata.?annotations.orValue({})))).all(key, key in ['argocd.argoproj.io/refresh', 'argocd.argoproj.io/hydrate', 'reconcile.fluxcd.io/requestedAt']) && dyn(object).?spec == dyn(oldObject).?spec && dyn(object).?operation == dyn(oldObject).?operation && dyn(object).?status == dyn(oldObject).?status && object.metadata.?labels == oldObject.metadata.?labels && object.metadata.?finalizers == oldObject.metadata.?finalizers && object.metadata.?ownerReferences == oldObject.metadata.?ownerReferences && object.metadata.?generateName == oldObject.metadata.?generateName
      message: AutoCrane may only ask an Application or a GitRepository for a refresh.
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: autocrane-gitops
  labels:
    app.kubernetes.io/name: autocrane
spec:
  policyName: autocrane-gitops
  validationActions:
    - Deny
