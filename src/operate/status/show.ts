import { type DataSource, DATASOURCES } from '../../api/datasource.ts';
import { type Pod, PODS, slimPod } from '../../api/pod.ts';
import { Informer } from '../../kube/informer.ts';
import { keyOf } from '../../kube/resources.ts';
import { describeError } from '../../runtime/errors.ts';
import { createLogger } from '../../runtime/log.ts';
import { sleep } from '../../runtime/time.ts';
import { type Cluster, getSource, listPods, listSources, scopeOf, unlessForbidden } from '../cluster.ts';
import { Terminal } from '../output/terminal.ts';
import { BLANK, type Line, toned } from '../output/text.ts';
import { detailLines } from './detail.ts';
import { overviewLines, overviewRow } from './overview.ts';
import { summarize, type Summary } from './summary.ts';

export interface View {
  /** Absent for all DataSources. */
  name?: string;
  output: 'text' | 'json';
  terminal: Terminal;
}

const FRAME_MS = 250;

async function load(
  cluster: Cluster,
  name: string | undefined,
): Promise<{ sources: DataSource[]; pods: Map<string, Pod[] | undefined> }> {
  const sources = name === undefined ? await listSources(cluster) : [await getSource(cluster, name)];
  const pods = new Map<string, Pod[] | undefined>();
  for (const namespace of new Set(sources.map(({ metadata }) => metadata.namespace))) {
    pods.set(namespace, await unlessForbidden(listPods({ ...cluster, namespace }, slimPod)));
  }
  return { sources, pods };
}

function linesOf(summaries: Summary[], cluster: Cluster, { name }: View): Line[] {
  const [only] = summaries;
  if (!only) return [{ text: `There is no DataSource ${name === undefined ? '' : `${name} `}in ${scopeOf(cluster)}.` }];
  return name === undefined ? overviewLines(summaries, !cluster.namespace) : detailLines(only, Date.now());
}

export async function showStatus(cluster: Cluster, view: View): Promise<void> {
  const { sources, pods } = await load(cluster, view.name);
  const summaries = sources.map((source) => summarize(source, pods.get(source.metadata.namespace)));
  if (view.output === 'json') return view.terminal.json(view.name === undefined ? { items: summaries } : summaries[0]);
  // As with kubectl, an empty list leaves standard output empty.
  (summaries.length > 0 ? view.terminal : new Terminal(process.stderr)).print(linesOf(summaries, cluster, view));
}

type Painter = (summaries: Summary[], fault: string | undefined) => void;

function inPlace(cluster: Cluster, view: View): Painter {
  let last = '';
  return (summaries, fault) => {
    const lines = [...linesOf(summaries, cluster, view), ...(fault ? [BLANK, { text: toned('bad', fault) }] : [])];
    const frame = JSON.stringify(lines);
    if (frame !== last) view.terminal.redraw(lines);
    last = frame;
  };
}

/** For a pipe or a log: one line each time that a DataSource changes. */
function lineByLine({ namespace }: Cluster, { output, terminal }: View): Painter {
  let printed = new Map<string, { summary: Summary; shown: string }>();
  let lastFault: string | undefined;
  const say = (cells: ReturnType<typeof overviewRow>): void =>
    terminal.say([`${new Date().toISOString().slice(0, 19)}Z`, ...cells].map((cell) => [cell, '  ']));
  return (summaries, fault) => {
    const current: typeof printed = new Map();
    for (const summary of summaries) {
      const row = overviewRow(summary, !namespace);
      const shown = JSON.stringify(output === 'json' ? summary : row);
      current.set(keyOf(summary), { summary, shown });
      if (printed.get(keyOf(summary))?.shown === shown) continue;
      if (output === 'json') terminal.json(summary, 0);
      else say(row);
    }
    for (const [key, { summary }] of printed) {
      if (current.has(key)) continue;
      if (output === 'json') terminal.json({ namespace: summary.namespace, name: summary.name, deleted: true }, 0);
      else say([...(namespace ? [] : [summary.namespace]), summary.name, 'Deleted']);
    }
    if (fault && !lastFault) new Terminal(process.stderr).say(fault);
    [printed, lastFault] = [current, fault];
  };
}

/** Runs until the signal aborts, and outlives a lost connection. */
export async function watchStatus(cluster: Cluster, view: View): Promise<void> {
  const { kube, signal } = cluster;
  // A watch retries for ever, so a wrong name or a missing permission is found by reading once.
  const [first] = view.name === undefined ? await listSources(cluster) : [await getSource(cluster, view.name)];
  const common = { kube, signal, log: createLogger('status', 'silent'), namespaces: [cluster.namespace ?? '*'] };
  const fieldSelector = view.name === undefined ? undefined : `metadata.name=${first?.metadata.name}`;
  const sources = new Informer({ ...common, resource: DATASOURCES, fieldSelector });
  const pods = new Informer({ ...common, resource: PODS, slim: slimPod });
  let [hasSources, hasPods, isStale] = [false, false, true];
  void sources.synced.then(() => (hasSources = isStale = true));
  void pods.synced.then(() => (hasPods = isStale = true));
  for (const informer of [sources, pods]) informer.subscribe(() => (isStale = true));

  const paint = (view.output === 'text' && view.terminal.isInteractive ? inPlace : lineByLine)(cluster, view);
  let summaries: Summary[] = [];
  for (; !signal.aborted; await sleep(FRAME_MS, signal)) {
    if (!sources.fault && !(hasSources && (hasPods || pods.fault))) continue;
    if (isStale) {
      const all = hasPods ? [...pods.values()] : undefined;
      summaries = [...sources.values()]
        .toSorted((a, b) => keyOf(a.metadata).localeCompare(keyOf(b.metadata)))
        .map((source) =>
          summarize(
            source,
            all?.filter(({ metadata }) => metadata.namespace === source.metadata.namespace),
          ),
        );
    }
    isStale = false;
    paint(summaries, sources.fault ? `Out of date, and trying again: ${describeError(sources.fault)}` : undefined);
  }
}
