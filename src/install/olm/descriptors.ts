// How a console shows a DataSource. The descriptions are the schema's.
import { dataSourceSchema, type OpenApiSchema } from '../../api/crd.ts';

const UI = 'urn:alm:descriptor:com.tectonic.ui:';
const TEXT = `${UI}text`;
const SECRET = 'urn:alm:descriptor:io.kubernetes:Secret';

type Field = [path: string, displayName: string, ...widgets: string[]];

const SPEC: Field[] = [
  ['git.url', 'Data repository', TEXT],
  ['git.path', 'Folder', TEXT],
  ['git.secretRef.name', 'Data repository Secret', SECRET],
  ['version', 'Pin', TEXT],
  ['follow.branch', 'Followed branch', TEXT],
  ['follow.semver', 'Followed range', TEXT],
  ['follow.interval', 'Poll interval', TEXT],
  ['bump.mode', 'Bump mode', ...['Annotation', 'Commit', 'PullRequest'].map((mode) => `${UI}select:${mode}`)],
  ['bump.url', 'GitOps repository', TEXT],
  ['bump.branch', 'GitOps branch', TEXT],
  ['bump.file', 'File with the pin', TEXT],
  ['bump.field', 'Key of the pin', TEXT],
  ['bump.secretRef.name', 'GitOps repository Secret', SECRET],
  ['bump.revert', 'Revert a failed pin', `${UI}booleanSwitch`],
  ['rollout.steps', 'Steps', `${UI}advanced`],
  ['rollout.maxUnhealthy', 'Unhealthy pods allowed', `${UI}advanced`],
  ['rollout.deadline', 'Deadline', TEXT, `${UI}advanced`],
  ['suspend', 'Suspend', `${UI}booleanSwitch`],
];

const STATUS: Field[] = [
  ['phase', 'Phase', 'urn:alm:descriptor:io.kubernetes.phase'],
  ['message', 'Status', 'urn:alm:descriptor:io.kubernetes.phase:reason'],
  ['knownGood.commit', 'Known good commit', 'urn:alm:descriptor:text'],
  ['target.commit', 'Commit under trial', 'urn:alm:descriptor:text'],
  ['conditions', 'Conditions', 'urn:alm:descriptor:io.kubernetes.conditions'],
];

function describe(root: 'spec' | 'status', fields: Field[]): object[] {
  const schema = dataSourceSchema().properties?.[root];
  return fields.map(([path, displayName, ...widgets]) => {
    const field = path.split('.').reduce<OpenApiSchema | undefined>((at, name) => at?.properties?.[name], schema);
    if (!field) throw new Error(`A descriptor names ${root}.${path}, which a DataSource does not have.`);
    return { path, displayName, description: field.description, 'x-descriptors': widgets };
  });
}

export function descriptors(): { specDescriptors: object[]; statusDescriptors: object[] } {
  return { specDescriptors: describe('spec', SPEC), statusDescriptors: describe('status', STATUS) };
}
