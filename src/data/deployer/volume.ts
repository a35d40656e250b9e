// A volume's layout. It outlives any one release, so a change to it needs a new FORMAT.
//
//   NAME -> .autocrane/NAME.d/<slot>/<hash>     the only public path
//   .autocrane/format
//   .autocrane/NAME.d/owner                     the workload that fills it
//   .autocrane/NAME.d/<slot>/<hash>/            a read-only tree
//   .autocrane/NAME.d/<slot>/manifest           what the tree holds
//   .autocrane/NAME.d/<slot>/link               the symlink that a swap renames to NAME
//   .autocrane/NAME.d/<slot>/record.json        written last: a slot without it is rubbish
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join, posix, resolve } from 'node:path';
import { STORE_LOCATION } from '../../api/deployments.ts';
import { UserError } from '../../runtime/errors.ts';
import { makeFolder, replaceFile, unless } from './files.ts';

const PRIVATE = '.autocrane';
const FORMAT = '1';
const SUFFIX = '.d';
export const OWNER_FILE = 'owner';

const readText = (path: string): string | undefined => unless(['ENOENT'], () => readFileSync(path, 'utf8').trim());

function ensureFolder(path: string): void {
  if (existsSync(path)) return;
  ensureFolder(dirname(path));
  unless(['EEXIST'], () => makeFolder(path));
}

export class Volume {
  readonly path: string;

  /** Throws when the location is unusable or holds another format. It writes nothing. */
  constructor(location: string | undefined, root: string = '/') {
    if (!location?.startsWith('/')) {
      throw new UserError(`Set the pod annotation ${STORE_LOCATION} to the absolute path of the data volume.`);
    }
    this.path = join(resolve(root), posix.resolve(location));
    const format = readText(join(this.path, PRIVATE, 'format'));
    // A power cut can leave the marker empty.
    if (format && format !== FORMAT) {
      throw new UserError(
        `${this.path} has format ${format.slice(0, 20)}, and this release reads format ${FORMAT}. Run the release that wrote it, or use an empty volume.`,
      );
    }
  }

  /** From the volume's root. */
  folderOf(name: string): string {
    return `${PRIVATE}/${name}${SUFFIX}`;
  }

  /** The data deployments on disk; with `owner`, only that workload's, since a node's folder may be shared. */
  names(owner?: string): string[] {
    return (unless(['ENOENT'], () => readdirSync(join(this.path, PRIVATE))) ?? [])
      .filter((entry) => entry.endsWith(SUFFIX))
      .map((entry) => entry.slice(0, -SUFFIX.length))
      .filter((name) => owner === undefined || readText(join(this.path, this.folderOf(name), OWNER_FILE)) === owner);
  }

  /** Makes room for a data deployment. It writes only what is missing, so a restart works on a full disk. */
  claim(name: string, owner: string): void {
    const folder = join(this.path, this.folderOf(name));
    ensureFolder(folder);
    const markers = [
      [join(this.path, PRIVATE, 'format'), FORMAT],
      [join(folder, OWNER_FILE), owner],
    ] as const;
    for (const [path, text] of markers) if (readText(path) !== text) replaceFile(path, `${text}\n`);
  }
}
