import { expect, onTestFinished, test, vi } from 'vitest';
import { connect } from '../../src/kube/client.ts';
import { Election, LEASES } from '../../src/kube/lease.ts';
import { createLogger } from '../../src/runtime/log.ts';
import { untilAborted } from '../../src/runtime/time.ts';
import { waitFor } from '../../src/sandbox/wait.ts';
import { useCluster } from '../support/cluster.ts';

const cluster = await useCluster({ crd: false, controllers: false });
const leaseOf = (name) => cluster.kube.get(LEASES, { namespace: 'default', name });

async function candidate(name, durationSeconds) {
  const stop = new AbortController();
  const link = { isUp: true };
  const kube = (await connect({ kubeconfig: cluster.kubeconfig })).guarded(() => {
    if (!link.isUp) throw new Error('cut off');
  });
  const election = new Election({
    kube,
    log: createLogger('test', 'silent'),
    signal: stop.signal,
    name,
    durationSeconds,
  });
  const terms = [];
  const ended = election.run((term) => (terms.push(term), untilAborted(term.signal)));
  const resign = () => (stop.abort(), ended);
  onTestFinished(resign);
  return { election, terms, link, resign };
}

test('of several candidates one leads, and it vacates the lease when it stops', async () => {
  const all = await Promise.all([1, 2, 3].map(() => candidate('race', 30)));
  const leaders = () => all.filter(({ terms }) => terms.length > 0);
  await expect.poll(leaders).toHaveLength(1);
  const [leader] = leaders();
  await Promise.all(all.filter((each) => each !== leader).map(({ resign }) => resign()));
  expect(leaders()).toHaveLength(1);
  expect((await leaseOf('race')).spec.holderIdentity).not.toBe('');
  await leader.resign();
  expect((await leaseOf('race')).spec.holderIdentity ?? '').toBe('');
});

test('a leader that cannot renew has stopped by the time that a standby takes over', async () => {
  const first = await candidate('partition', 2);
  await expect.poll(() => first.terms.length).toBeGreaterThan(0);
  first.link.isUp = false;
  const second = await candidate('partition', 2);
  await expect.poll(() => second.terms.length).toBeGreaterThan(0);
  expect(first.terms.at(-1).guard).toThrow('no longer the leader');
  expect((await leaseOf('partition')).spec.leaseTransitions).toBeGreaterThan(0);

  first.link.isUp = true;
  await second.resign();
  await expect.poll(() => first.election.isLeader).toBe(true);
});

test('liveness fails once the loop has stopped turning, and not while the API is out of reach', async () => {
  vi.useFakeTimers({ toFake: ['performance'] });
  onTestFinished(() => void vi.useRealTimers());
  const { election, link, resign } = await candidate('liveness', 1);
  link.isUp = false;
  vi.advanceTimersByTime(120_000);
  await waitFor('another round', () => election.isAlive);
  await resign();
  vi.advanceTimersByTime(120_000);
  expect(election.isAlive).toBe(false);
});
