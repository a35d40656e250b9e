import { defineConfig } from 'vitest/config';

// Timeouts only end a hung test. They are generous so that a busy machine fails nothing.
const shared = { globalSetup: ['test/support/build.ts'], expect: { poll: { timeout: 60_000, interval: 50 } } };

export default defineConfig({
  test: {
    maxWorkers: 2,
    projects: [
      {
        test: {
          ...shared,
          name: 'quick',
          include: ['test/**/*.test.ts'],
          exclude: ['test/e2e/**'],
          env: { TEST_CLUSTER: 'sandbox' },
          testTimeout: 180_000,
          hookTimeout: 180_000,
        },
      },
      {
        test: {
          ...shared,
          name: 'e2e',
          // Scenarios run in both projects, so that the sandbox cannot drift from the real server.
          include: ['test/e2e/**/*.test.ts', 'test/scenarios/**/*.test.ts'],
          globalSetup: [...shared.globalSetup, 'test/e2e/setup.ts'],
          env: { TEST_CLUSTER: 'real' },
          testTimeout: 420_000,
          hookTimeout: 420_000,
        },
      },
    ],
  },
});
