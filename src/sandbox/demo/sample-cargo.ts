import type { Files } from '../git/repo.ts';
import type { GitServer } from '../git/server.ts';
import type { Cargo } from './cargo.ts';

const table = (...rows: string[]): string => ['network,country', ...rows, ''].join('\n');

const FIRST: Files = {
  'countries.json': `${JSON.stringify({ BR: 'Brazil', JP: 'Japan', KE: 'Kenya', NO: 'Norway' }, undefined, 2)}\n`,
  'ranges/ipv4.csv': table('192.0.2.0/24,NO', '198.51.100.0/24,JP'),
  'ranges/ipv6.csv': table('2001:db8::/32,BR'),
};

/** A small lookup table, of the addresses that are reserved for documentation. */
export async function sampleCargo(git: GitServer): Promise<Cargo> {
  const next = { 'ranges/ipv4.csv': table('192.0.2.0/24,NO', '198.51.100.0/24,JP', '203.0.113.0/24,KE') };
  return {
    name: 'geoip',
    repo: await git.createRepo('geoip', FIRST),
    first: 'a small GeoIP table',
    good: 'It adds an address range.',
    commitGood: (app) => app.commit(next, { message: 'Add a range' }),
  };
}
