// The way from a bump's repository and branch to the DataSource.
import { posix } from 'node:path';
import type { Spec } from '../../api/datasource.ts';
import { normalizeGitUrl } from '../../git/url.ts';
import type { Directory } from './discover.ts';
import type { Owner, Repository, Tracked } from './owner.ts';

type Bump = NonNullable<Spec['bump']>;

export interface Route {
  /** The one that reads the repository. */
  reader: Owner;
  /** From the reader down to the DataSource's own owner. */
  owners: Owner[];
  repository?: Repository;
  /** Absent when the source is not git, or may not be read. */
  tracked?: Tracked;
  fit: (typeof FITS)[number];
  holdsFile: boolean;
}

/** Best first. `otherHost` may be the same repository under another name. */
const FITS = ['match', 'otherHost', 'wrongBranch', 'unknown', 'wrongRepository'] as const;

/** Of all that the owners read, what comes closest to where the bump is written. */
export function routeOf(bump: Bump, lineage: Owner[], directory: Directory): Route | undefined {
  const routes = lineage.flatMap((reader, depth) =>
    reader.feeds.flatMap(({ path, git, gitRepository }): Route[] => {
      const holdsFile = !posix.relative(`/${path}`, `/${bump.file ?? ''}`).startsWith('..');
      // The pin comes from further up only as a value in the manifest of the owner below.
      const carriesValues = lineage[depth - 1]?.kind === 'HelmRelease' || (bump.field !== undefined && holdsFile);
      if (depth > 0 && !carriesValues) return [];
      const repository = gitRepository === undefined ? undefined : directory.repository(gitRepository);
      const tracked = git ?? repository?.tracked;
      const owners = lineage.slice(0, depth + 1).reverse();
      return [{ reader, owners, repository, tracked, holdsFile, fit: fitOf(bump, tracked) }];
    }),
  );
  const rank = ({ fit, holdsFile }: Route): number => FITS.indexOf(fit) * 2 + (holdsFile ? 0 : 1);
  return routes.sort((a, b) => rank(a) - rank(b))[0];
}

function fitOf({ url = '', branch }: Bump, tracked: Tracked | undefined): Route['fit'] {
  const [ours, theirs] = [locate(url), tracked && locate(tracked.url)];
  if (!tracked || !ours || !theirs) return 'unknown';
  if (ours.path !== theirs.path) return 'wrongRepository';
  // Where one side leaves the branch to the remote's default, the two may well agree.
  const isOtherBranch = branch !== undefined && tracked.branch !== undefined && branch !== tracked.branch;
  if (tracked.fixed !== undefined || isOtherBranch) return 'wrongBranch';
  return ours.host === theirs.host ? 'match' : 'otherHost';
}

/** Nothing for an address that is not a remote repository's. */
function locate(url: string): { host: string; path: string } | undefined {
  const normalized = normalizeGitUrl(url);
  if (normalized === url) return undefined;
  const [host = '', ...segments] = normalized.split('/');
  // Azure DevOps, Bitbucket and GitLab spell one repository differently over SSH and HTTPS.
  const path = segments.filter((segment) => segment !== '_git').join('/');
  return { host: host.replace(/^(ssh|altssh)\./, ''), path: path.replace(/^(v3|scm)\//, '') };
}
