import { checkHost } from './allowed-hosts.ts';
import { basicAuthorization, type Credentials, secretsIn } from './credentials.ts';
import { access, type Provision } from './environment.ts';
import { GitError } from './errors.ts';
import { AppTokens } from './github-app.ts';
import { type GitUrl, isSameServer, parseGitUrl } from './url.ts';

/** A checked address with its credentials. Open one for each piece of work: a GitHub App's token expires. */
export class Remote {
  /** Where redirects have led, and the credentials that may go there. */
  current: { address: GitUrl; credentials: Credentials };

  constructor(
    readonly address: GitUrl,
    readonly credentials: Credentials,
    readonly allowedHosts: string[],
    /** When a GitHub App's token was issued. */
    readonly tokenIssuedAt?: number,
  ) {
    this.current = { address, credentials };
  }

  /** The argument for git. */
  get url(): string {
    return this.address.href;
  }

  get secrets(): string[] {
    return secretsIn(this.credentials);
  }

  get provisions(): Provision[] {
    const { address, credentials } = this.current;
    const moved = address.href === this.url ? {} : { [`url.${address.href}.insteadOf`]: this.url };
    return [...access(address, credentials), { config: moved }];
  }

  /** Follows the `Location` of a redirected `info/refs`, within the allow-list. Credentials stay with their server. */
  follow(location: string): void {
    const { address: from, credentials } = this.current;
    const target = URL.parse(location, `${from.href.replace(/\/$/, '')}/info/refs`);
    const refuse = (why: string): GitError => new GitError('Redirected', `${this.url} redirects ${why}.`);
    if (!target?.pathname.endsWith('/info/refs') || !/^https?:$/.test(target.protocol)) {
      throw refuse('to something that is no git repository, such as a sign-in page: check the URL and credentials');
    }
    const to = parseGitUrl(target.origin + target.pathname.slice(0, -'/info/refs'.length));
    if (from.protocol === 'https' && to.protocol === 'http') throw refuse('from HTTPS to HTTP, which is refused');
    checkHost(this.allowedHosts, to);
    this.current = { address: to, credentials: isSameServer(from, to) ? credentials : { ca: credentials.ca } };
  }
}

/** The only way to a Remote. Keep one for the process: it holds GitHub App tokens until they near their end. */
export class Remotes {
  private readonly appTokens: AppTokens;

  constructor(private readonly allowedHosts: string[] = ['*']) {
    this.appTokens = new AppTokens(allowedHosts);
  }

  async open(url: string, credentials: Credentials = {}): Promise<Remote> {
    const address = parseGitUrl(url);
    checkHost(this.allowedHosts, address);
    if (address.protocol === 'ssh' && !(credentials.identity && credentials.knownHosts)) {
      throw new GitError('InvalidSecret', `${address.href} needs a Secret with identity and known_hosts.`);
    }
    if (/\p{Cc}/u.test(credentials.authorization ?? '')) {
      throw new GitError('InvalidSecret', `The Authorization value for ${address.href} has a line break in it.`);
    }
    if (!credentials.app) return new Remote(address, credentials, this.allowedHosts);
    const { token, issuedAt } = await this.appTokens.get(address, credentials, credentials.app);
    const authorization = basicAuthorization('x-access-token', token);
    return new Remote(address, { ...credentials, token, authorization }, this.allowedHosts, issuedAt);
  }
}
