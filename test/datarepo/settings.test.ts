// The datarepo's doors: credentials, the webhook, TLS and the original's settings.
import { createHmac } from 'node:crypto';
import { existsSync, mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { hasStaticSource } from '../../src/data/protocol/versions.ts';
import { selfSignedCertificate } from '../../src/sandbox/certificate.ts';
import { basicAuthorization } from '../../src/sandbox/git/server.ts';
import { runCommand } from '../support/process.ts';
import { containing, createRepo, secret, startDataRepo, startGit, useSite, versionOf, WEBHOOK_SECRET } from './site.ts';

const { cluster, git, datarepo } = await useSite();

describe('credentials', () => {
  test('HTTPS with a private CA and a token: each fault is named, and a mended Secret counts at once', async () => {
    const server = await startGit({ tls: true, authorization: basicAuthorization('ci', 'right-token') });
    const repo = await createRepo(server, { a: '1' });
    const feed = (await datarepo.follow(repo, { secretRef: { name: 'https' } })).watch();
    const setSecret = async (keys: Record<string, string>) => {
      await cluster.apply(secret('https', { username: 'ci', ...keys }), datarepo.namespace);
      await datarepo.push(repo);
    };
    await feed.untilUnavailable('Secret https does not exist');
    await setSecret({ password: 'right-token' });
    await feed.untilUnavailable("Check the Secret's ca.crt");
    await setSecret({ password: 'wrong-token', 'ca.crt': server.ca! });
    await feed.untilUnavailable('Check the credentials');
    await setSecret({ password: 'right-token', 'ca.crt': server.ca! });
    await feed.untilHead(await versionOf(repo));

    const told = JSON.stringify(feed.reports) + datarepo.service.lines.join('\n');
    expect(told).not.toMatch(new RegExp(`right-token|wrong-token|${btoa('ci:right-token')}`));
    for (const clone of datarepo.clones()) expect(readFileSync(join(clone, 'config'), 'utf8')).not.toMatch(/http/i);
  });

  test('a token is reviewed once, however many files and downloads it is for', async () => {
    const guarded = await startDataRepo(cluster, { DataRepo__Auth: 'token' });
    const repo = await createRepo(git, Object.fromEntries(Array.from({ length: 50 }, (_, index) => [index, 'x'])));
    const { file } = await (await cluster.serviceAccount(guarded.namespace, 'web')).tokenFor('autocrane-datarepo');
    const source = (await guarded.follow(repo)).through(guarded, guarded.client({ tokenFile: file }));
    const version = await versionOf(repo);
    await source.download(version);
    await Promise.all(Array.from({ length: 10 }, () => source.download(version)));
    const reviews = cluster.api.requests.filter(({ resource }) => resource.endsWith('reviews'));
    expect(reviews.map(({ resource }) => resource)).toEqual(['tokenreviews']);
  });
});

describe('the webhook', () => {
  const post = (headers: Record<string, string>, body: string, to = datarepo) =>
    fetch(`${to.service.url}/webhook`, { method: 'POST', headers, body });
  const signed = (body: string, key = WEBHOOK_SECRET) => ({
    'x-hub-signature-256': `sha256=${createHmac('sha256', key).update(body).digest('hex')}`,
  });

  test("GitHub's signature, GitLab's token and a bearer token each replace the wait for the poll", async () => {
    const repo = await createRepo(git, { a: '0' });
    const feed = (await datarepo.follow(repo)).watch();
    const bystander = await createRepo(git, { b: '0' });
    await (await datarepo.follow(bystander)).watch().untilHead(await versionOf(bystander));
    await feed.untilHead(await versionOf(repo));
    const github = JSON.stringify({ head_commit: { message: 'né' }, repository: { clone_url: repo.url } });
    const form = `payload=${encodeURIComponent(github)}`;
    const gitlab = JSON.stringify({ project: { git_ssh_url: `git@127.0.0.1:${new URL(repo.url).pathname.slice(1)}` } });
    const calls: [Record<string, string>, string, number][] = [
      [signed(github), github, 1],
      [signed(form), form, 1],
      [{ 'x-gitlab-token': WEBHOOK_SECRET }, gitlab, 1],
      [{ authorization: `Bearer ${WEBHOOK_SECRET}` }, '', 2],
    ];
    for (const [index, [headers, body, fetching]] of calls.entries()) {
      const commit = await repo.commit({ a: `${index + 1}` });
      expect(await (await post(headers, body)).json()).toEqual({ fetching });
      await feed.untilHead({ commit });
    }
  });

  test('a wrong secret, an altered body, a body that is not JSON and one over the limit are refused', async () => {
    const bearer = { authorization: `Bearer ${WEBHOOK_SECRET}` };
    const calls: [Record<string, string>, string, number, string][] = [
      [{}, '', 401, 'must match DataRepo__WebhookSecret'],
      [{ 'x-gitlab-token': 'guess' }, '', 401, 'must match'],
      [{ authorization: 'Bearer guess' }, '', 401, 'must match'],
      [signed('{}', 'guess'), '{}', 401, 'must match'],
      [signed('{}'), '{ }', 401, 'must match'],
      [bearer, 'hello', 400, 'must be empty, or JSON'],
      [bearer, ' '.repeat(5 * 2 ** 20 + 1), 413, 'over the limit of 5242880 bytes'],
    ];
    for (const [headers, body, status, message] of calls) {
      const response = await post(headers, body);
      expect([response.status, await response.text()]).toEqual([status, containing(message)]);
    }
  });
});

test('it serves TLS, and takes a renewed certificate without a restart', async () => {
  const dir = mkdtempSync(join(cluster.dir, 'tls-'));
  const [cert, key] = [join(dir, 'tls.crt'), join(dir, 'tls.key')];
  const renew = () => {
    const made = selfSignedCertificate();
    writeFileSync(cert, made.cert);
    writeFileSync(key, made.key);
  };
  renew();
  const secure = await startDataRepo(cluster, { DataRepo__TlsCert: cert, DataRepo__TlsKey: key });
  const repo = await createRepo(git, { a: '1' });
  const [source, version] = [await secure.follow(repo), await versionOf(repo)];
  const url = `https://localhost:${secure.service.port}`;
  const download = (ca?: string) => source.through(secure, secure.client({ url, ca })).download(version);

  expect((await download(cert)).files).toEqual({ a: '1' });
  await expect(download()).rejects.toThrow('self-signed certificate');
  await expect(source.download(version)).rejects.toThrow('Cannot reach the datarepo');
  renew();
  expect((await download(cert)).files).toEqual({ a: '1' });
});

describe("the original's settings", () => {
  test('DataRepo__Sources defines sources that are listed at once, and served under a DataSource without git', async () => {
    const open = await createRepo(git, { a: 'geo' }, 'trunk');
    const closed = await createRepo(await startGit({ authorization: 'Basic cGF0' }), { a: 'rules' });
    const archives = join(cluster.dir, 'archives');
    const original = await startDataRepo(cluster, {
      datarepo__sources: `geo:git@${open.url};Fraud_Rules:adogit@env:PAT@${closed.url};`,
      PAT: 'Basic cGF0',
      DataRepo__ArchivePath: archives,
      DataRepo__WebhookSecret: '',
    });
    const get = (path: string, method = 'GET') => fetch(`${original.service.url}${path}`, { method });
    await expect
      .poll(() => original.manifest())
      .toMatchObject({
        geo: { branch: 'trunk', head: { version: await versionOf(open) } },
        'fraud-rules': { head: { version: await versionOf(closed) } },
      });
    expect(await (await get('/ping')).text()).toBe('ok');
    expect(await (await get('/webhook', 'POST')).text()).toContain('The webhook is off');

    const has = (name: string) => hasStaticSource(original.client(), original.namespace, name);
    expect([await has('fraud-rules'), await has('other')]).toEqual([true, false]);
    const source = await original.source({ follow: {} }, { name: 'fraud-rules' });
    await source.watch().untilHead(await versionOf(closed));
    expect((await source.download(await versionOf(closed))).files).toEqual({ a: 'rules' });
    expect(existsSync(join(archives, 'autocrane-archives'))).toBe(true);
    await (await original.source({ follow: {} })).watch().untilUnavailable('DataRepo__Sources does not define it');
  });

  test('DataRepo__Sources is followed and listed with no cluster, and under an account without RBAC', async () => {
    const repo = await createRepo(git, { a: '1' });
    const { env } = await cluster.serviceAccount(datarepo.namespace, 'powerless');
    for (const access of [{ KUBERNETES_SERVICE_HOST: undefined }, env]) {
      const alone = await startDataRepo(cluster, { ...access, DataRepo__Sources: `geo:git@${repo.url}` });
      await expect.poll(() => alone.manifest()).toMatchObject({ geo: { head: { version: await versionOf(repo) } } });
      await (await alone.follow(repo)).watch().untilUnavailable('cannot list DataSources');
    }
  });

  test.for([
    [`--DataRepo:Sources=a:adogit@env:UNSET@${git.url}/a.git`, 'a needs the variable UNSET'],
    [`--source-path=${cluster.kubeconfig}`, 'DataRepo__SourcePath must be a writable folder'],
    [`--tls-cert-file=${cluster.kubeconfig}`, 'Set both DataRepo__TlsCert and DataRepo__TlsKey'],
  ])('a setting that cannot work stops it with the fix (%#)', async ([flag, message]) => {
    const env = { ...cluster.admin.env, DataRepo__SourcePath: join(cluster.dir, 'unused') };
    expect(await runCommand(['datarepo', flag!], env)).toMatchObject({ code: 2, stderr: containing(message!) });
  });
});

test('metrics count fetches and transfers, with no label for a pod or a commit', async () => {
  const repo = await createRepo(git, { a: '1' });
  const source = await datarepo.follow(repo);
  const first = await source.download(await versionOf(repo));
  await repo.commit({ a: '2' });
  const second = await source.download(await versionOf(repo), first);

  expect(await datarepo.metric('autocrane_transfer_bytes_total{kind="delta"}')).toBe(second.bytes);
  expect(await datarepo.metric('autocrane_git_fetches_total{result="ok"}')).toBeGreaterThan(1);
  const labels = new Set([...(await datarepo.metrics()).matchAll(/[{,](\w+)="/g)].map(([, label]) => label));
  expect([...labels].sort()).toEqual(['kind', 'le', 'name', 'namespace', 'result']);
});
