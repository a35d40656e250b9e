// Injects files. Either all of them change or none does.
import { chmod, realpath, rename, rm, stat, writeFile } from 'node:fs/promises';
import { describeError, UserError } from '../../runtime/errors.ts';
import { type Decoded, displayName, readManifest, STDIN } from '../manifests/files.ts';
import type { Terminal } from '../output/terminal.ts';
import { BLANK, type Line, printable, toned } from '../output/text.ts';
import { bindingCommand, bindsWorkloadRole } from '../role-binding.ts';
import { problemLine, problemOfError } from '../validate/report.ts';
import { type Injection, injectText, type Workload } from './manifest.ts';
import type { InjectOptions } from './settings.ts';

type Injected = Injection & { path: string; original: Decoded };

function checkOptions(paths: string[], { initOnly, readinessGate, minReadySeconds, inPlace }: InjectOptions): void {
  if (initOnly && readinessGate) throw new UserError('--readiness-gate needs the sidecar. Drop --init-only.', 2);
  if (minReadySeconds !== undefined && !readinessGate)
    throw new UserError('--min-ready-seconds needs --readiness-gate.', 2);
  if (inPlace && paths.includes(STDIN)) throw new UserError('--in-place needs files, not standard input.', 2);
  if (!inPlace && paths.length > 1) throw new UserError('Several files need --in-place. Without it, give one.', 2);
}

/** A mistyped name must not pass for "nothing to do". */
function checkMatched(workloads: Workload[], options: InjectOptions): void {
  const workload = options.workloads?.find((name) => !workloads.some(({ object }) => object.endsWith(`/${name}`)));
  const container = options.containers?.find((name) => !workloads.some(({ containers }) => containers.includes(name)));
  if (workload) throw new UserError(`There is no workload named ${printable(workload)} in the input.`);
  if (workloads.length === 0) {
    throw new UserError(
      options.data
        ? 'There is no workload in the input.'
        : 'No workload in the input asks for data. Pass --data SOURCE.',
    );
  }
  if (container) throw new UserError(`No workload has a container named ${printable(container)}.`);
}

/** All are written beside their targets first, so that a full disk or a read-only folder changes none. */
async function replaceFiles(results: Injected[]): Promise<void> {
  const staged = new Map<string, string>();
  try {
    for (const { path, text, original } of results) {
      const target = await realpath(path);
      if (staged.has(target)) continue;
      const draft = `${target}.${process.pid}.tmp`;
      staged.set(target, draft);
      await writeFile(draft, original.encode(text), { flag: 'wx', mode: 0o600 });
      await chmod(draft, (await stat(target)).mode);
    }
    for (const [target, draft] of staged) await rename(draft, target);
  } catch (error) {
    await Promise.allSettled([...staged.values()].map((draft) => rm(draft)));
    throw new UserError(`Cannot write the result: ${describeError(error)}`);
  }
}

function bindingAdvice(workloads: Workload[], objects: unknown[]): Line[] {
  const unbound = workloads.filter((workload) => !objects.some((object) => bindsWorkloadRole(object, workload)));
  if (unbound.length === 0) return [];
  const isShared = unbound.some(({ serviceAccount }) => serviceAccount === 'default');
  return [
    BLANK,
    { text: 'The sidecar watches and annotates its own pod, so its ServiceAccount needs a RoleBinding:' },
    ...[...new Set(unbound.map(bindingCommand))].map((command) => ({ text: `  ${command}`, isVerbatim: true })),
    ...(isShared
      ? [{ text: 'Other pods share the default ServiceAccount; consider one of its own for this workload.' }]
      : []),
  ];
}

/** The manifest goes to standard output or back to its file; everything else goes to `notes`. */
export async function injectFiles(paths: string[], options: InjectOptions, notes: Terminal): Promise<void> {
  checkOptions(paths, options);
  const results: Injected[] = [];
  let hasErrors = false;
  for (const path of new Set(paths)) {
    const problems = await readManifest(path)
      .then((original) => {
        const injection = injectText(original.text, options);
        results.push({ ...injection, path, original });
        return injection.problems;
      })
      .catch((error: unknown) => [problemOfError(error)]);
    notes.print(problems.map((problem) => problemLine({ file: displayName(path), ...problem })));
    hasErrors ||= problems.some(({ severity }) => severity === 'error');
  }
  if (hasErrors) throw new UserError('Nothing was changed, because of the errors above.');
  const workloads = results.flatMap((result) => result.workloads);
  checkMatched(workloads, options);

  if (options.inPlace) await replaceFiles(results.filter(({ text, original }) => text !== original.text));
  else for (const { text, original } of results) process.stdout.write(original.encode(text));
  notes.print(
    workloads.map(({ object, isChanged }) => ({
      text: [object, isChanged ? toned('good', ' injected') : toned('dim', ' unchanged')],
    })),
  );
  notes.print(
    bindingAdvice(
      workloads.filter(({ isChanged }) => isChanged),
      results.flatMap(({ objects }) => objects),
    ),
  );
}
