import { createHash, createHmac, timingSafeEqual } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { normalizeGitUrl } from '../../git/url.ts';
import { HttpError, readBody, reply, type Route } from '../../runtime/http.ts';
import type { Mirrors } from './mirrors.ts';
import type { Context } from './settings.ts';

const MAX_BODY_BYTES = 5 * 2 ** 20;

/** Where GitHub, Gitea, GitLab and Azure DevOps name the repository, and `url` for anything else. */
const URL_KEYS = ['url', 'clone_url', 'ssh_url', 'html_url', 'git_http_url', 'git_ssh_url', 'remoteUrl'];

function isSame(given: string, expected: string): boolean {
  const digest = (text: string): Buffer => createHash('sha256').update(text).digest();
  return timingSafeEqual(digest(given), digest(expected));
}

/** The body, if the sender knows the secret. Only a signed one is read before that is known. */
async function verifiedBody(request: IncomingMessage, secret: string): Promise<Buffer> {
  const { headers } = request;
  const signature = headers['x-hub-signature-256'];
  const token = headers['x-gitlab-token'] ?? /^Bearer +(.+)$/i.exec(headers.authorization ?? '')?.[1];
  if (typeof signature === 'string') {
    const body = await readBody(request, MAX_BODY_BYTES);
    if (isSame(signature, `sha256=${createHmac('sha256', secret).update(body).digest('hex')}`)) return body;
  } else if (typeof token === 'string' && isSame(token, secret)) {
    return readBody(request, MAX_BODY_BYTES);
  }
  const message = 'X-Hub-Signature-256, X-Gitlab-Token or a bearer token must match DataRepo__WebhookSecret.';
  throw new HttpError(401, message, { connection: 'close' });
}

/** The repositories that a payload names. None means all. */
export function pushedUrls(body: string): string[] {
  const json = body.startsWith('payload=') ? (new URLSearchParams(body).get('payload') ?? '') : body;
  if (json.trim() === '') return [];
  let payload: Record<string, Record<string, unknown> | undefined> | null;
  try {
    payload = JSON.parse(json) as typeof payload;
  } catch {
    throw new HttpError(400, 'The body must be empty, or JSON such as {"url": "https://git.example.com/data.git"}.');
  }
  const holders = [payload, payload?.repository, payload?.project, payload?.resource?.repository];
  const values = holders.flatMap((holder) => URL_KEYS.map((key) => (holder as Record<string, unknown> | null)?.[key]));
  return values.filter((value) => typeof value === 'string');
}

/** A push only makes the datarepo fetch sooner: nothing in the payload is trusted as a version. */
export function webhookRoute({ settings, metrics }: Context, mirrors: Mirrors): Route {
  const calls = metrics.counter('webhooks_total', 'Push webhooks, by accepted, unmatched or refused.', ['result']);
  return {
    method: 'POST',
    path: '/webhook',
    async handle({ request, response }) {
      if (!settings.webhookSecret) throw new HttpError(404, 'The webhook is off: set DataRepo__WebhookSecret.');
      const body = await verifiedBody(request, settings.webhookSecret).catch((error: unknown) => {
        calls.inc({ result: 'refused' });
        throw error;
      });
      const urls = pushedUrls(body.toString()).map(normalizeGitUrl);
      const pushed = mirrors
        .values()
        .filter(
          ({ followers, url }) => followers.size > 0 && (urls.length === 0 || urls.includes(normalizeGitUrl(url))),
        );
      for (const mirror of pushed) void mirror.refresh();
      calls.inc({ result: pushed.length > 0 ? 'accepted' : 'unmatched' });
      reply(response, 202, { fetching: pushed.length });
    },
  };
}
