import { z } from 'zod';
import { DURATION } from './duration.ts';

/** Rules across fields: the API server runs the CEL, and offline validation the function beside it. */
function withRule<S extends z.ZodType>(
  schema: S,
  rule: { cel: string; holds: (value: z.output<S>) => boolean; message: string },
): S {
  const earlier = (schema.meta()?.['x-kubernetes-validations'] ?? []) as object[];
  return schema
    .refine(rule.holds, rule.message)
    .meta({ 'x-kubernetes-validations': [...earlier, { rule: rule.cel, message: rule.message }] });
}

const duration = z.string().max(32).regex(DURATION, 'must be a duration such as 30s, 10m or 1h30m');

const gitUrl = z
  .string()
  .max(2048)
  .regex(
    /^(https?:\/\/[A-Za-z0-9[][^\s@/]*(\/\S*)?|ssh:\/\/[A-Za-z0-9_[]\S*|[A-Za-z0-9_][A-Za-z0-9._-]*@[A-Za-z0-9[][^\s/]*:[^\s-]\S*)$/,
    'must be an https://, http://, ssh:// or user@host:path URL, with any credentials in a secretRef',
  );

const refName = z
  .string()
  .max(255)
  .regex(/^[^\s~^:?*[\\-][^\s~^:?*[\\]*$/, 'must be a git name, without spaces, ~^:?*[\\ or a leading dash');

const repoPath = (): z.ZodString =>
  withRule(z.string().max(1024), {
    cel: "!('/' + self + '/').contains('/../')",
    holds: (path) => !`/${path}/`.includes('/../'),
    message: 'must stay inside the repository: remove the ..',
  });

const secretRef = z.strictObject({
  name: z
    .string()
    .max(253)
    .regex(/^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$/, 'must be the name of a Secret in the same namespace')
    .describe("The Secret's name."),
});

function countOrPercent(least: 0 | 1): z.ZodUnion<[z.ZodInt, z.ZodString]> {
  const percent = least === 0 ? '^(100|[1-9]?[0-9])%$' : '^(100|[1-9][0-9]?)%$';
  const message = `must be a count from ${least}, or a percentage from ${least}% to 100%`;
  return z.union([z.int().min(least, message), z.string().regex(new RegExp(percent), message)], message);
}

const git = z.strictObject({
  url: gitUrl.describe('The data repository: https, http, ssh:// or user@host:path.'),
  path: repoPath().optional().describe('The folder to ship. Default: the whole repository.'),
  secretRef: secretRef.optional().describe('A Secret in this namespace, with the keys of a Flux git Secret.'),
});

const follow = withRule(
  z.strictObject({
    branch: refName.optional().describe("The branch to follow. Default: the remote's default branch."),
    semver: z.string().min(1).max(255).optional().describe('Follow the highest tag in this range, such as ^1.2.'),
    interval: duration.optional().describe('How often to look for new commits. Default: 30s.'),
  }),
  {
    cel: '!(has(self.branch) && has(self.semver))',
    holds: ({ branch, semver }) => branch === undefined || semver === undefined,
    message: 'set branch or semver, not both',
  },
);

const bump = withRule(
  z.strictObject({
    mode: z
      .enum(['Annotation', 'Commit', 'PullRequest'])
      .optional()
      .describe('How the pin moves: an annotation on this object, a commit, or a pull request. Default: Annotation.'),
    url: gitUrl.optional().describe('The GitOps repository.'),
    branch: refName.optional().describe("The branch that is synced. Default: the remote's default branch."),
    file: repoPath().optional().describe("The file with this DataSource's document, or with the key in field."),
    field: z.string().min(1).max(255).optional().describe('A dotted key to edit instead, for Helm values.'),
    secretRef: secretRef.optional().describe('A Secret in this namespace that may push to the GitOps repository.'),
    revert: z.boolean().optional().describe('Move a failed pin back to the known good version. Default: true.'),
    skipCI: z.boolean().optional().describe('Put [skip ci] in commits pushed straight to the branch. Default: true.'),
  }),
  {
    cel: "!has(self.mode) || self.mode == 'Annotation' || (has(self.url) && has(self.file))",
    holds: ({ mode = 'Annotation', url, file }) => mode === 'Annotation' || (url !== undefined && file !== undefined),
    message: 'Commit and PullRequest modes need url and file',
  },
);

// No defaults in the schema: inside a list item, one keeps an Argo CD app out of sync.
const step = z.strictObject({
  pods: countOrPercent(1).describe('How many pods hold the version: a count or a percentage, rounded up, cumulative.'),
  bake: duration.optional().describe('How long they must stay healthy. Default: 10m for the first step, then 2m.'),
  approval: z.boolean().optional().describe('Hold this step, before its pods move, until `autocrane promote`.'),
});

const rollout = z.strictObject({
  steps: z
    .array(step)
    .min(1)
    .max(20)
    .optional()
    .describe('The first step is the canary. Default: 25% for 10m, then 100% for 2m.'),
  maxUnhealthy: countOrPercent(0)
    .optional()
    .describe('How many of the pods on the new version may fail or lag, rounded down. Default: 5%.'),
  deadline: duration
    .optional()
    .describe("The time for a step's pods to take the version and be ready, before the bake. Default: 10m."),
});

export const specSchema = withRule(
  z.strictObject({
    git: git.optional().describe('Where the data is. Absent only for a source that DataRepo__Sources defines.'),
    version: refName.optional().describe('The pin: a commit, full or short, or a tag.'),
    follow: follow.optional().describe('Where new versions come from. Without it, only people move the pin.'),
    bump: bump.optional().describe('Where a version that passed its canary is recorded.'),
    rollout: rollout.optional().describe('How a version spreads.'),
    suspend: z.boolean().optional().describe('Hold rollouts where they are. Rollbacks and new pods still work.'),
  }),
  {
    cel: 'has(self.version) || has(self.follow)',
    holds: ({ version, follow }) => version !== undefined || follow !== undefined,
    message: 'set version, follow or both',
  },
);
