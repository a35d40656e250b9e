import { UserError } from '../runtime/errors.ts';

/** One word for what went wrong, fit for a condition's reason or a metric's label. */
export type GitFault =
  | 'InvalidInput'
  | 'HostNotAllowed'
  | 'InvalidSecret'
  | 'AuthenticationFailed'
  | 'HostKeyRejected'
  | 'CertificateRejected'
  | 'RepositoryNotFound'
  | 'RefNotFound'
  | 'Redirected'
  | 'RateLimited'
  | 'Unreachable'
  | 'TimedOut'
  | 'Aborted'
  | 'TooLarge'
  | 'DiskFull'
  /** Our own clone has a stale lock or a damaged object: delete it and fetch again. */
  | 'CloneDamaged'
  | 'GitFailed';

/** Its message is free of secrets, and fit for a status or a log. */
export class GitError extends UserError {
  constructor(
    readonly fault: GitFault,
    message: string,
  ) {
    super(message);
  }
}

export function hasFault(error: unknown, ...faults: GitFault[]): error is GitError {
  return error instanceof GitError && faults.includes(error.fault);
}

/** The first match wins. Git runs with LC_ALL=C, so its wording is stable. */
const SYMPTOMS: [fault: GitFault, pattern: RegExp, advice?: string][] = [
  ['DiskFull', /No space left on device|Disk quota exceeded|Out of diskspace/i],
  [
    'GitFailed',
    /No user exists for uid/,
    'ssh needs a passwd entry for this UID: install libnss-wrapper in the image.',
  ],
  [
    'HostKeyRejected',
    /Host key verification failed|HOST IDENTIFICATION HAS CHANGED/,
    "Put the server's current host key in the Secret's known_hosts.",
  ],
  [
    'CertificateRejected',
    /certificate (verif|problem|subject|required|file)|(client|bad) certificate|SSL CA cert|SSL: certificate|CAfile/i,
    "Check the Secret's ca.crt, and tls.crt and tls.key if the server asks for a client certificate.",
  ],
  ['InvalidSecret', /Load key "/, "The Secret's identity must be a private key, with any passphrase in password."],
  [
    'AuthenticationFailed',
    /Permission denied \(/,
    "Check that the server knows the Secret's identity, and that password is its passphrase, if it has one.",
  ],
  ['Redirected', /returned error: 30[12378]/],
  ['RateLimited', /returned error: 429/],
  [
    'AuthenticationFailed',
    /Authentication failed|could not read (Username|Password)|returned error: 40[13]|Permission to \S+ denied|marked as read only/,
    'Check the credentials in the Secret, and what they may do in this repository.',
  ],
  [
    'RepositoryNotFound',
    /repository (.* )?not found|returned error: 404|does not appear to be a git repository|is this a git repository/i,
    'Check the URL, and that the credentials may see it.',
  ],
  ['RefNotFound', /couldn't find remote ref|not our ref|unadvertised object|no such remote ref/],
  [
    'CloneDamaged',
    /^(?!remote:).*(\.lock': File exists|not a git repository|is corrupt|bad object|object file .* is empty|unable to read (tree|[0-9a-f]{40})|unresolved deltas|did not send all necessary objects|bad config|shallow file has changed)/m,
  ],
  ['TimedOut', /Operation too slow|timed out/i],
  [
    'Unreachable',
    /Could not resolve|Failed to connect|Couldn't connect|Connection (refused|reset|closed)|unreachable|No route to host|returned error: 5\d\d|Empty reply|early EOF|hung up|RPC failed|unexpected disconnect|unable to access/i,
  ],
];

const MAX_SUMMARY = 500;
/** Git's hints, and the parts of ssh's warning about a host key that are alarm, or advice for a desktop. */
const NOISE =
  /^(hint:|remote:$|@|Please (make sure|contact)|and the repository|IT IS POSSIBLE|Someone could be|It is also possible|Add correct host|Offending |remove with:|ssh-keygen -f)/;

/** Removes the given secrets, and any password in a URL. */
export function scrub(text: string, secrets: string[]): string {
  const longestFirst = secrets.filter(Boolean).toSorted((a, b) => b.length - a.length);
  return longestFirst
    .reduce((rest, secret) => rest.replaceAll(secret, '***'), text)
    .replace(/(\bhttps?:\/\/)[^\s/]*@/g, '$1***@');
}

/** Git's complaint as one bounded line, without its hints, or any control character that a server sent. */
export function summarize(stderr: string): string {
  const lines = stderr
    .split(/[\r\n]+/)
    .map((line) =>
      line
        .replace(/^(fatal|error): /, '')
        .replace(/\p{Cc}/gu, ' ')
        .trim(),
    )
    .filter((line) => line && !NOISE.test(line));
  const text = [...new Set(lines)].map((line) => (/[.!?:]$/.test(line) ? line : `${line}.`)).join(' ');
  return text.length > MAX_SUMMARY ? `${text.slice(0, MAX_SUMMARY)}…` : text;
}

/** `stderr` must be scrubbed already. */
export function classify(command: string, exitCode: number, stderr: string): GitError {
  const [fault = 'GitFailed', , advice] = SYMPTOMS.find(([, pattern]) => pattern.test(stderr)) ?? [];
  const cause = summarize(stderr) || `exit code ${exitCode}.`;
  return new GitError(fault, `${command} failed: ${cause}${advice ? ` ${advice}` : ''}`);
}
