import type { Version } from '../../api/datasource.ts';
import type { Repo } from '../git/repo.ts';
import type { App } from '../world/app.ts';

/** The data that the demo ships. */
export interface Cargo {
  /** The DataSource's name. */
  name: string;
  /** On the demo's git server, with the first version as its head. */
  repo: Repo;
  path?: string;
  /** What the first version and the good commit are, for the narration. */
  first: string;
  good: string;
  commitGood(app: App): Promise<Version>;
  /** Passes on the commits that are made elsewhere after the story, until the signal aborts. */
  follow?(signal: AbortSignal, onProblem: (problem: string) => void): Promise<void>;
  /** Where to commit to set off another rollout. Default: a clone of `repo`. */
  origin?: string;
}
