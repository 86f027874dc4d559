/**
 * A run's metrics in storage. `history/<line>` holds the lines that one save added, from that line
 * on, so that a long run does not write them all again. A damaged part costs only its own lines.
 */

import { textBytes } from "../formats/folder.ts";
import type { Storage } from "../storage/storage.ts";
import { type MetricsLine, metricsText, parseMetrics, type ReadMetrics } from "../train/metrics.ts";
import { METRICS_FILE } from "./run-folder.ts";

export const METRICS_LOG_FOLDER = "history";

const keyOf = (line: number): string => `${METRICS_LOG_FOLDER}/${line}`;

export function appendMetrics(
  storage: Storage,
  start: number,
  lines: readonly MetricsLine[],
): Promise<void> {
  return storage.set(keyOf(start), textBytes(metricsText(lines)));
}

/** The first `count` lines, which reach up to `step`. */
export async function readMetrics(
  storage: Storage,
  count: number,
  step: number,
): Promise<ReadMetrics> {
  const linesAt = async (key: string) =>
    parseMetrics(await storage.get(key).catch(() => undefined));
  const metrics: MetricsLine[] = [];
  for (let start = 0; start < count; ) {
    const part = await linesAt(keyOf(start));
    const isSound = part.length > 0 && part.every(Boolean);
    const end = Math.min(count, isSound ? start + part.length : await nextPart(storage, start));
    for (const line of part.slice(0, end - start)) if (line) metrics.push(line);
    start = end;
  }
  if (metrics.length === count) return { metrics, lostLines: 0 };

  // A run folder has a second copy.
  const copy = (await linesAt(METRICS_FILE))
    .slice(0, count)
    .filter((line): line is MetricsLine => !!line && line.step <= step);
  const best = copy.length > metrics.length ? copy : metrics;
  return { metrics: best, lostLines: count - best.length };
}

async function nextPart(storage: Storage, after: number): Promise<number> {
  const starts = (await storage.list(METRICS_LOG_FOLDER)).map((key) => Number(key.split("/")[1]));
  return Math.min(...starts.filter((start) => start > after));
}
