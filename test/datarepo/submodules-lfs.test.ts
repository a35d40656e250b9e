// Content that lies outside the repository's own objects.
import { describe, expect, test } from 'vitest';
import { LIMITS } from '../../src/data/protocol/limits.ts';
import type { Files, Repo } from '../../src/sandbox/git/repo.ts';
import { LfsServer } from './lfs-server.ts';
import {
  containing,
  createRepo,
  nameOf,
  pathWith,
  secret,
  startDataRepo,
  startGit,
  useSite,
  versionOf,
} from './site.ts';

const { cluster, git, datarepo } = await useSite();

async function submodule(path: string, repo: Repo, url = `../${nameOf(repo)}.git`): Promise<Files> {
  const config = `[submodule "lib.v2"]\n\tpath = ${path}\n\turl = ${url}\n`;
  return { '.gitmodules': config, [path]: { submodule: await repo.head() } };
}

async function startLfs(options?: Parameters<typeof startGit>[0]) {
  const lfs = new LfsServer();
  return { lfs, server: await startGit({ ...options, fallback: lfs.handle }) };
}

describe('submodules', () => {
  test('relative, absolute and nested ones arrive as folders, and a bump sends only what changed', async () => {
    const inner = await createRepo(await startGit(), { deep: 'inner' });
    const middle = await createRepo(git, { same: '1', edit: '1', ...(await submodule('inner', inner, inner.url)) });
    const repo = await createRepo(git, { 'dist/own': '1', ...(await submodule('dist/lib', middle)) });
    const source = await datarepo.follow(repo, { path: 'dist' });
    const first = await source.download(await versionOf(repo, 'main', 'dist'));
    expect(first.files).toMatchObject({ own: '1', 'lib/same': '1', 'lib/inner/deep': 'inner' });

    await middle.commit({ edit: '2' });
    await repo.commit(await submodule('dist/lib', middle));
    const second = await source.download(await versionOf(repo, 'main', 'dist'), first);
    expect(second).toMatchObject({ written: ['lib/edit'], files: { ...first.files, 'lib/edit': '2' } });
  });

  test('a submodule may become a plain folder with the same files, and the reverse', async () => {
    const lib = await createRepo(git, { a: '1' });
    const repo = await createRepo(git, await submodule('lib', lib));
    const [source, linked] = [await datarepo.follow(repo), await versionOf(repo)];
    await repo.commit({ 'lib/a': '1' }, { replace: true });
    const vendored = await source.download(await versionOf(repo), await source.download(linked));
    expect(vendored.files).toEqual({ 'lib/a': '1' });
    expect(await source.download(linked, vendored)).toMatchObject({ isDelta: true, files: { 'lib/a': '1' } });
  });

  test('the shipped folder may lie inside one', async () => {
    const lib = await createRepo(git, { 'tables/a': '1', other: '2' });
    const repo = await createRepo(git, await submodule('lib', lib));
    const source = await datarepo.follow(repo, { path: 'lib/tables' });
    const version = { commit: await repo.head(), hash: await lib.hash('main', 'tables') };
    await source.watch().untilHead(version);
    expect((await source.download(version)).files).toEqual({ a: '1' });
  });

  test('one that cannot be had refuses the version and is named, and is never an empty folder', async () => {
    const lib = await createRepo(git, { a: '1' });
    const repo = await createRepo(git, { a: '1' });
    const feed = (await datarepo.follow(repo)).watch();
    const cases: [Files, string][] = [
      [{ lib: { submodule: await lib.head() } }, 'has no URL in .gitmodules'],
      [{ ...(await submodule('lib', lib)), lib: { submodule: 'a'.repeat(40) } }, 'which its repository does not have'],
      [await submodule('lib', lib, '../../../x.git'), 'climbs above its server'],
      [await submodule('lib', lib, lib.dir), 'A git URL must be'],
    ];
    for (const [files, message] of cases) {
      await repo.commit(files, { replace: true });
      await datarepo.push(repo);
      await feed.untilRefused(message, 'The submodule "lib"');
    }
  });

  test('one that loses its URL is refused, although its folder is the same as in the version before', async () => {
    const repo = await createRepo(git, await submodule('libs/lib', await createRepo(git, { a: '1' })));
    const feed = (await datarepo.follow(repo)).watch();
    await feed.untilHead(await versionOf(repo));
    await repo.commit({ '.gitmodules': null });
    await datarepo.push(repo);
    await feed.untilRefused('has no URL in .gitmodules', 'The submodule "libs/lib"');
  });

  test('more than the limit are refused, whether they come at once or commit by commit', async () => {
    const lib = await createRepo(git, { a: '1' });
    const link = { submodule: await lib.head() };
    const many = (paths: string[]): Files => ({
      '.gitmodules': paths.map((path) => `[submodule "${path}"]\npath = ${path}\nurl = ${lib.url}\n`).join(''),
      ...Object.fromEntries(paths.map((path) => [path, link])),
    });
    const allowed = Array.from({ length: LIMITS.submodules }, (_, at) => `libs/${at}`);
    const tooMany = many([...allowed, 'one-more']);
    const repo = await createRepo(git, many(allowed));
    const feed = (await datarepo.follow(repo)).watch();
    await feed.untilHead(await versionOf(repo));
    await repo.commit(tooMany);
    await datarepo.push(repo);
    await feed.untilRefused('over the limit of 100 submodules');
    const cold = await datarepo.follow(await createRepo(git, tooMany));
    await cold.watch().untilRefused('over the limit of 100 submodules');
  });

  test("the Secret's credentials go to submodules on the same server, and to no other", async () => {
    const [home, away] = [await startGit({ authorization: 'Bearer home-only' }), await startGit()];
    const third = await createRepo(away, { a: 'public' });
    const lib = await createRepo(home, await submodule('third', third, third.url));
    const repo = await createRepo(home, await submodule('lib', lib));
    await cluster.apply(secret('home', { bearerToken: 'home-only' }), datarepo.namespace);
    const source = await datarepo.follow(repo, { secretRef: { name: 'home' } });
    expect((await source.download(await versionOf(repo))).files).toMatchObject({ 'lib/third/a': 'public' });
    expect(new Set(away.requests.map(({ authorization }) => authorization))).toEqual(new Set([undefined]));
  });
});

describe('Git LFS', () => {
  test('content arrives in place of its pointer, and is fetched once', async () => {
    const { lfs, server } = await startLfs();
    const model = 'weights '.repeat(100_000);
    const repo = await createRepo(server, { 'model.bin': lfs.add(model), tool: { executable: lfs.add('run') } });
    const source = await datarepo.follow({ url: repo.url.replace(/\.git$/, '') });
    const first = await source.download(await versionOf(repo));
    expect(first.files).toEqual({ 'model.bin': model, tool: { executable: 'run' } });

    await repo.commit({ tool: lfs.add('walk') });
    const second = await source.download(await versionOf(repo), first);
    expect([second.written, second.files.tool]).toEqual([['tool'], 'walk']);
    expect(lfs.requests.filter(({ path }) => path.startsWith('/content'))).toHaveLength(3);
  });

  test('an object that the server lacks refuses the version and names the file, until it is pushed', async () => {
    const { lfs, server } = await startLfs();
    const repo = await createRepo(server, { ok: lfs.add('1'), 'models/big.onnx': new LfsServer().add('2') });
    const source = await datarepo.follow(repo);
    const feed = source.watch();
    await feed.untilRefused('"models/big.onnx"', 'git lfs push');
    await expect(source.download(await versionOf(repo))).rejects.toMatchObject({ kind: 'invalid' });

    lfs.add('2');
    await datarepo.push(repo);
    await feed.untilHead(await versionOf(repo));
  });

  test('a server that is down or sends wrong bytes rejects nothing, and is tried again without a poll', async () => {
    const { lfs, server } = await startLfs();
    const repo = await createRepo(server, { 'a.bin': lfs.add('right') });
    lfs.objects.forEach((content) => content.write('wrong'));
    lfs.failure = 503;
    const feed = (await datarepo.follow(repo)).watch();
    await feed.untilUnavailable('"a.bin"', '503');
    lfs.failure = undefined;
    await feed.untilUnavailable('"a.bin"', 'does not match its pointer');
    lfs.add('right');
    await feed.untilHead(await versionOf(repo));
  });

  test("it uses the Secret's token and CA, and shows the token to no other server", async () => {
    const { lfs, server } = await startLfs({ tls: true, authorization: 'Bearer lfs-token' });
    const bucket = await startLfs();
    bucket.lfs.add('private');
    Object.assign(lfs, { authorization: 'Bearer lfs-token', storage: bucket.server.url });
    await cluster.apply(secret('lfs', { bearerToken: 'lfs-token', 'ca.crt': server.ca! }), datarepo.namespace);
    const repo = await createRepo(server, { a: lfs.add('private') });
    const source = await datarepo.follow(repo, { secretRef: { name: 'lfs' } });
    expect((await source.download(await versionOf(repo))).files).toEqual({ a: 'private' });
    expect(bucket.lfs.requests).toEqual([{ path: containing('/content/'), authorization: undefined }]);
  });

  test('over SSH it asks git-lfs-authenticate where the content is', async () => {
    const { lfs, server } = await startLfs();
    lfs.authorization = 'RemoteAuth for-ssh';
    const repo = await createRepo(server, { a: lfs.add('big') });
    const answer = JSON.stringify({ href: `${server.url}/lfs`, header: { Authorization: lfs.authorization } });
    // Stands in for ssh: it runs the remote command here.
    const ssh = `for command; do :; done
      [ "$command" = 'git-lfs-authenticate ${repo.dir} download' ] && exec echo '${answer}'
      exec env -i PATH="$PATH" sh -c "$command"`;
    const remote = await startDataRepo(cluster, { PATH: pathWith(cluster, 'ssh', ssh) });
    await cluster.apply(secret('ssh', { identity: 'key', known_hosts: 'host' }), remote.namespace);
    const source = await remote.follow({ url: `ssh://git@127.0.0.1:1${repo.dir}` }, { secretRef: { name: 'ssh' } });
    expect((await source.download(await versionOf(repo))).files).toEqual({ a: 'big' });
  });

  test("a submodule's content comes from that submodule's server, as its .lfsconfig names it", async () => {
    const { lfs, server } = await startLfs();
    const lib = await createRepo(git, { a: lfs.add('big'), '.lfsconfig': `[lfs]\n\turl = ${server.url}/store\n` });
    const repo = await createRepo(git, await submodule('lib', lib));
    expect((await (await datarepo.follow(repo)).download(await versionOf(repo))).files['lib/a']).toBe('big');
    expect(lfs.requests[0]?.path).toBe('/store/objects/batch');
  });
});

test('the allow-list holds for repositories, submodules, LFS servers and their storage', async () => {
  const [allowed, other] = [await startLfs(), await startLfs()];
  const strict = await startDataRepo(cluster, { Git__AllowedHosts: new URL(allowed.server.url).host });
  const refusal = `${new URL(other.server.url).host} is not an allowed git host`;
  const outside = await createRepo(other.server, { a: '1' });
  await (await strict.follow(outside)).watch().untilUnavailable(refusal);

  allowed.lfs.storage = other.server.url;
  for (const files of [
    await submodule('lib', outside, outside.url),
    { a: other.lfs.add('1'), '.lfsconfig': `[lfs]\n\turl = ${other.server.url}/lfs\n` },
    { a: allowed.lfs.add('1') },
  ]) {
    await (await strict.follow(await createRepo(allowed.server, files))).watch().untilRefused(refusal);
  }
  expect([other.server.requests, other.lfs.requests]).toEqual([[], []]);
});
