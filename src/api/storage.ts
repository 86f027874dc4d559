import { indexedDbStorage } from "../storage/indexed-db.ts";
import type { Storage } from "../storage/storage.ts";
import {
  sweepTemporaryStorage,
  type TemporaryStorage,
  temporaryStorage,
} from "../storage/temporary.ts";

let opened: Storage | undefined;

/** Apart from the studio's database, which may be on the same origin. */
export function storage(): Storage {
  opened ??= indexedDbStorage("chorale-api");
  return opened;
}

/** For a dataset's rows. First it removes those of pages that closed before `dispose`. */
export async function storageForRows(): Promise<TemporaryStorage> {
  const locks = globalThis.navigator?.locks;
  await sweepTemporaryStorage(storage(), locks);
  return temporaryStorage(storage(), locks);
}
