// What the parts that touch git, Argo CD and Flux tell the rollout rules.
import type { Status, Version } from './datasource.ts';

export type Resolution =
  | { state: 'resolved'; version: Version }
  /** It exists but can never be shipped, such as a tree with a symlink that leaves it. */
  | { state: 'refused'; version: Version; message: string }
  /** Git answered, and has no such commit, tag, branch or folder. */
  | { state: 'missing'; message: string }
  /** It cannot be known now: git, the Secret or the datarepo is out of reach. */
  | { state: 'unavailable'; message: string };

/** The datarepo's answer for one generation of a DataSource and one pin. */
export interface SourceVersions {
  pin?: Resolution;
  /** Absent without `spec.follow`. `version.ref` is the tag, for a semver range. */
  head?: Resolution;
  /** The branch that is followed, which for the default branch only the remote knows. */
  branch?: string;
  /** Why the last fetch failed, when the answers above come from the cache. */
  fetchError?: string;
}

/** How far a `status.write` has come in git. */
export type WriteResult =
  /** The branch holds the value, through this write or otherwise. `link` is the commit. */
  | { state: 'landed'; link?: string }
  /** Its pull request is open. */
  | { state: 'proposed'; link: string }
  /** A person closed its pull request unmerged, or undid its commit. */
  | { state: 'declined'; message: string }
  /** The branch holds a pin that the write may not replace. Nothing was written, and no pull request stays open. */
  | { state: 'overtaken'; message: string }
  /** It could not be made, and is tried again. `reason` is one word, for a condition. */
  | { state: 'blocked'; reason: string; message: string };

export interface OwnerReport {
  owner?: Status['owner'];
  /** Set while the owner is rolling a workload out: a sentence that says so. */
  busy?: string;
  /** Why a pin in git would not reach the cluster. `reason` is one word, for a condition. */
  obstacle?: { reason: string; message: string };
}
