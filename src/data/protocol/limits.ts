/** What one version may hold. The datarepo refuses more, and a sidecar stops reading at them. */
export const LIMITS = {
  /** Files, folders and symlinks together. */
  files: 1_000_000,
  bytes: 256 * 2 ** 30,
  /** The listings of all folders together, which the datarepo and each sidecar hold in memory. */
  manifestBytes: 64 * 2 ** 20,
  pathDepth: 64,
  /** Half of Linux's PATH_MAX, which leaves room for the volume's own prefix. */
  pathBytes: 2048,
  nameBytes: 255,
  linkBytes: 1024,
  /** As in Linux. */
  linkHops: 40,
  submodules: 100,
  /** A submodule's commit object, which travels as proof of its tree. */
  commitBytes: 2 ** 20,
} as const;
