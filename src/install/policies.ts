// RBAC can grant a patch only on whole objects. These policies narrow it to the keys that AutoCrane writes.
import { APPLIED, FAILED, KEEP, REQUEST, TRIAL } from '../api/deployments.ts';
import { HEALTH_LABEL, PROBED, WATCHDOG } from '../api/watchdogs.ts';
import { type Manifest, manifest } from './manifest.ts';
import { type Mark, MARKER } from './rules.ts';

export const POD_POLICY = 'autocrane-pods';
const GITOPS_POLICY = 'autocrane-gitops';

const API = 'admissionregistration.k8s.io/v1';
const WORKLOAD_PREFIXES = [APPLIED, FAILED, WATCHDOG];
const ROLLOUT_PREFIXES = [REQUEST, TRIAL, KEEP, PROBED, APPLIED, FAILED];
const REFRESH_KEYS = ['argocd.argoproj.io/refresh', 'argocd.argoproj.io/hydrate', 'reconcile.fluxcd.io/requestedAt'];

// The pieces below are CEL.
const list = (items: string[]): string => `[${items.map((item) => `'${item}'`).join(', ')}]`;
const startsWithAny = (prefixes: string[]): string => `${list(prefixes)}.exists(p, key.startsWith(p))`;
const mapOf = (object: string, field: string): string => `${object}.metadata.?${field}.orValue({})`;
const unchanged = (...fields: string[]): string =>
  fields.map((field) => `object.${field} == oldObject.${field}`).join(' && ');

const holds = (mark: Mark): string =>
  `authorizer.group('${MARKER.group}').resource('${MARKER.resource}').namespace(request.namespace).check('${mark}').allowed()`;

/** The keys that were added, changed or removed. */
function changedKeys(field: 'annotations' | 'labels'): string {
  const [now, before] = [mapOf('object', field), mapOf('oldObject', field)];
  return `(${now}.filter(key, ${before}[?key] != ${now}[?key]) + ${before}.filter(key, !(key in ${now})))`;
}

const IS_ACCOUNT = "request.userInfo.username.startsWith('system:serviceaccount:')";
const NOT_EXEMPT = { name: 'not-exempt', expression: `${IS_ACCOUNT} && !${holds('exempt')}` };
const SAME_METADATA = unchanged('metadata.?finalizers', 'metadata.?ownerReferences', 'metadata.?generateName');

function policy(name: string, rules: [group: string, resource: string][], spec: object): Manifest[] {
  const resourceRules = rules.map(([group, resource]) => ({
    apiGroups: [group],
    apiVersions: ['*'],
    operations: ['UPDATE'],
    resources: [resource],
  }));
  const body = { failurePolicy: 'Fail', matchConstraints: { resourceRules }, ...spec };
  const binding = { policyName: name, validationActions: ['Deny'] };
  return [
    manifest(API, 'ValidatingAdmissionPolicy', { name }, { spec: body }),
    manifest(API, 'ValidatingAdmissionPolicyBinding', { name }, { spec: binding }),
  ];
}

function podPolicy(): Manifest[] {
  // The last two catch a workload that has its right to patch from a role of its own.
  const confined = [
    holds('confined'),
    `(request.userInfo.username == 'system:serviceaccount:' + request.namespace + ':' + oldObject.spec.?serviceAccountName.orValue('') && ${mapOf('oldObject', 'annotations')}.exists(key, key.contains('autocrane.io/')))`,
    `${changedKeys('annotations')}.exists(key, ${startsWithAny(ROLLOUT_PREFIXES)})`,
  ];
  const ownPod = "request.userInfo.?extra[?'authentication.kubernetes.io/pod-uid'].orValue([])";
  return policy(POD_POLICY, [['', 'pods']], {
    matchConditions: [NOT_EXEMPT, { name: 'confined', expression: `${IS_ACCOUNT} && (${confined.join(' || ')})` }],
    variables: [
      { name: 'isComponent', expression: holds('component') },
      { name: 'annotations', expression: changedKeys('annotations') },
      { name: 'labels', expression: changedKeys('labels') },
    ],
    validations: [
      {
        expression: `variables.isComponent || oldObject.metadata.uid in ${ownPod}`,
        message: "A workload's token may change only the pod that it is bound to.",
      },
      {
        expression: `variables.isComponent || variables.annotations.all(key, ${startsWithAny(WORKLOAD_PREFIXES)})`,
        message: `A workload's token may change only annotations under ${WORKLOAD_PREFIXES.join(', ')}.`,
      },
      {
        expression: "variables.annotations.all(key, key.contains('.autocrane.io/') || key.startsWith('autocrane.io/'))",
        message: "AutoCrane may change only a pod's autocrane.io annotations.",
      },
      {
        expression: `variables.labels.all(key, key == '${HEALTH_LABEL}')`,
        message: `This token may change no label of a pod but ${HEALTH_LABEL}.`,
      },
      {
        expression: `${unchanged('spec')} && ${SAME_METADATA}`,
        message: "This token may not change a pod's spec, finalizers or owners.",
      },
    ],
  });
}

/** Whoever can edit an Application can deploy anything, and the orchestrator only asks it to look at git. */
function gitOpsPolicy(): Manifest[] {
  const kinds: [string, string][] = [
    ['argoproj.io', 'applications'],
    ['source.toolkit.fluxcd.io', 'gitrepositories'],
  ];
  const onlyRefreshes = `${changedKeys('annotations')}.all(key, key in ${list(REFRESH_KEYS)})`;
  const same = (field: string): string => `dyn(object).?${field} == dyn(oldObject).?${field}`;
  const rest = [...['spec', 'operation', 'status'].map(same), unchanged('metadata.?labels'), SAME_METADATA];
  return policy(GITOPS_POLICY, kinds, {
    matchConditions: [NOT_EXEMPT, { name: 'component', expression: `${IS_ACCOUNT} && ${holds('component')}` }],
    validations: [
      {
        expression: [onlyRefreshes, ...rest].join(' && '),
        message: 'AutoCrane may only ask an Application or a GitRepository for a refresh.',
      },
    ],
  });
}

/** The policies and their bindings. They name no namespace, so all installs in a cluster share them. */
export function admissionPolicies(): Manifest[] {
  return [...podPolicy(), ...gitOpsPolicy()];
}
