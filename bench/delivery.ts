// Delivery beside git-sync. These read /proc, so they need Linux.
import { idleSidecar, largeFile } from './delivery/memory.ts';
import { coldStart, goingBack, onePod, tenPods } from './delivery/speed.ts';
import type { Benchmarks } from './report.ts';

export const benchmarks: Benchmarks = {
  'one-pod': onePod,
  'ten-pods': tenPods,
  'cold-start': coldStart,
  'going-back': goingBack,
  'large-file': largeFile,
  'idle-sidecar': idleSidecar,
};
