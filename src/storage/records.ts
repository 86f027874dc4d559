/** JSON in storage, stamped with its format version. */
import { migrate, type RecordKind, stamp } from "./migrations.ts";
import type { Storage } from "./storage.ts";

export function writeRecord(
  storage: Storage,
  key: string,
  kind: RecordKind,
  value: object,
): Promise<void> {
  return storage.set(key, new TextEncoder().encode(JSON.stringify(stamp(kind, value))));
}

export async function readRecord<T>(
  storage: Storage,
  key: string,
  kind: RecordKind,
): Promise<T | undefined> {
  const bytes = await storage.get(key);
  return bytes && (migrate(kind, JSON.parse(new TextDecoder().decode(bytes))) as T);
}
