const UNIT_MS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000 };

/** Go's notation, as Kubernetes users know it, from milliseconds to hours. */
export const DURATION = /^(0|([0-9]{1,6}(\.[0-9]{1,3})?(ms|s|m|h))+)$/;

/** Milliseconds, or nothing for text that is no duration. */
export function parseDuration(text: string): number | undefined {
  if (!DURATION.test(text)) return undefined;
  const parts = [...text.matchAll(/([\d.]+)(ms|s|m|h)/g)];
  return Math.round(parts.reduce((sum, [, amount, unit]) => sum + Number(amount) * (UNIT_MS[unit ?? ''] ?? 0), 0));
}

/** Such as `1h30m`, `45s` or `250ms`. */
export function formatDuration(ms: number): string {
  if (ms < 1000) return ms > 0 ? `${Math.round(ms)}ms` : '0s';
  const seconds = Math.round(ms / 1000);
  const parts = { h: Math.floor(seconds / 3600), m: Math.floor(seconds / 60) % 60, s: seconds % 60 };
  return Object.entries(parts)
    .map(([unit, amount]) => (amount > 0 ? `${amount}${unit}` : ''))
    .join('');
}
