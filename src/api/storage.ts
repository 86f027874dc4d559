import { indexedDbStorage } from "../storage/indexed-db.ts";
import type { Storage } from "../storage/storage.ts";

let opened: Storage | undefined;

/** Apart from the studio's database, which may be on the same origin. */
export function storage(): Storage {
  opened ??= indexedDbStorage("chorale-api");
  return opened;
}
