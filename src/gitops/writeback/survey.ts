// Where a write stands, judged by git alone and never by the cluster, which may be behind.
import type { PinWrite } from '../../api/datasource.ts';
import type { WriteResult } from '../../api/reports.ts';
import type { Access, Branch, Clone } from './clone.ts';
import { commitChange } from './commit.ts';
import { commitMessage, oneLine, writeTrailer } from './message.ts';
import { withPin } from './pin-edit.ts';
import { findPin, type PinAddress } from './pin-place.ts';

/** One attempt at one write. */
export interface Job {
  write: PinWrite;
  address: PinAddress;
  /** Absent for the default branch. */
  branch?: string;
  access: Access;
}

/** The write is still to be made. */
export interface Unwritten {
  result?: undefined;
  base: Branch;
  /** Builds its commit on the base. */
  commit: (skipCi: boolean) => Promise<string>;
}

export function landed({ access }: Job, branch: string, commit: string): WriteResult {
  return { state: 'landed', link: `${commit} on ${branch} of ${access.remote.url}` };
}

export function undone({ address }: Job, { name }: Branch): WriteResult {
  return { state: 'declined', message: `its change to ${address.file} was undone on ${name}` };
}

/** A force-push takes the trailer with it. A write that landed elsewhere, before `bump` was corrected, is made anew. */
async function wasDropped(clone: Clone, { write, access }: Job, { name, tip }: Branch): Promise<boolean> {
  const [, commit = '', branch, url] = /^(\w+) on (\S+) of (\S+)$/.exec(write.link ?? '') ?? [];
  return branch === name && url === access.remote.url && !(await clone.contains(tip, commit));
}

/** `since` is the oldest view of the branch that will do. */
export async function survey(clone: Clone, job: Job, since: number): Promise<{ result: WriteResult } | Unwritten> {
  const { write, address, access } = job;
  const { file } = address;
  const base = await clone.branch(access, job.branch, since);
  const { mode, text } = await clone.read(access, base, file);
  const place = findPin(text, address);
  if (place.value !== write.value && !write.replaces.includes(place.value)) {
    const held = place.value ? `the pin ${oneLine(place.value).slice(0, 100)}` : 'no pin';
    return { result: { state: 'overtaken', message: `${file} on ${base.name} now holds ${held}` } };
  }

  const made = await clone.lastChange(base.tip, file, writeTrailer(write));
  if (place.value === write.value) {
    return { result: landed(job, base.name, made ?? (await clone.lastChange(base.tip, file)) ?? base.tip) };
  }
  if (made || (await wasDropped(clone, job, base))) return { result: undone(job, base) };

  const edit = { parent: base.tip, file, mode, text: withPin(text, address, place, write.value) };
  const commit = (skipCi: boolean): Promise<string> =>
    commitChange(clone.git, { ...edit, message: commitMessage(address, write, skipCi) }, access.remote.credentials);
  return { base, commit };
}
