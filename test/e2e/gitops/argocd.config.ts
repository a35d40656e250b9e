import { defineConfig } from 'vitest/config';

// For the run that argocd.test.ts starts. It has no global setup, which would rebuild dist/ under the other tests.
export default defineConfig({
  test: {
    include: ['test/e2e/gitops/argocd.loop.ts'],
    env: { TEST_CLUSTER: 'real' },
    expect: { poll: { timeout: 120_000, interval: 100 } },
    testTimeout: 420_000,
    hookTimeout: 420_000,
    bail: 1,
  },
});
