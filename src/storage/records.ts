/** The format version of everything that Chorale stores, and the one place that checks it. */
import { ChoraleError } from "../errors.ts";
import { textBytes } from "../formats/folder.ts";
import type { Storage } from "./storage.ts";

export const FORMAT_VERSIONS = { dataset: 1, run: 1, cache: 1, evaluation: 1 } as const;
export type RecordKind = keyof typeof FORMAT_VERSIONS;

export function stamp<T extends object>(
  kind: RecordKind,
  value: T,
): T & { format_version: number } {
  return { format_version: FORMAT_VERSIONS[kind], ...value };
}

export function checkVersion(kind: RecordKind, version: number): void {
  if (version === FORMAT_VERSIONS[kind]) return;
  throw new ChoraleError(
    `This ${kind} has format version ${version}, and this Chorale reads version ` +
      `${FORMAT_VERSIONS[kind]}. Update Chorale to open it; nothing was changed.`,
  );
}

export function writeRecord(
  storage: Storage,
  key: string,
  kind: RecordKind,
  value: object,
): Promise<void> {
  return storage.set(key, textBytes(JSON.stringify(stamp(kind, value))));
}

export async function readRecord<T>(
  storage: Storage,
  key: string,
  kind: RecordKind,
): Promise<T | undefined> {
  const bytes = await storage.get(key);
  if (!bytes) return undefined;
  const { format_version, ...value } = JSON.parse(new TextDecoder().decode(bytes));
  checkVersion(kind, format_version);
  return value;
}
