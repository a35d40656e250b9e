import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readPush } from '../../src/gitops/writeback/push.ts';

test("a push counts as made by its ref's own line, whatever the server prints and git exits with", () => {
  const remarks = fc.array(
    fc.oneof(fc.string(), fc.constantFrom(' \ta:refs/heads/main\tok', 'stale info', 'protected')),
  );
  const property = fc.property(
    fc.constantFrom(' ', '+', '*', '=', '!', undefined),
    remarks,
    fc.nat(1),
    (flag, said, exitCode) => {
      const stdout = Buffer.from(`To origin\n${flag ? `${flag}\tabc:refs/heads/main\t[verdict] (why)\n` : ''}Done\n`);
      const stderr = said.map((line) => `remote: ${line}\n`).join('');
      let outcome = 'refused';
      try {
        outcome = readPush('main', { exitCode, stdout, stderr }, []);
      } catch (error) {
        expect(error.reason ?? error.fault).toMatch(/^[A-Z]\w+$/);
      }
      expect(outcome === 'pushed').toBe(flag !== undefined && flag !== '!');
    },
  );
  fc.assert(property, { seed: 5, numRuns: 200 });
});
