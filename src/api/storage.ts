import { Dataset } from "../data/dataset.ts";
import { indexedDbStorage } from "../storage/indexed-db.ts";
import type { Storage } from "../storage/storage.ts";
import {
  sweepTemporaryStorage,
  type TemporaryStorage,
  temporaryStorage,
} from "../storage/temporary.ts";

/** Version 1 held no lock on its rows, so they count as abandoned only at this age. */
const UNLOCKED_ROWS_MS = 24 * 3600_000;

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
  await Dataset.sweep(storage());
  for (const { manifest } of await Dataset.list(storage(), () => {})) {
    if (Date.now() - manifest.usedAt > UNLOCKED_ROWS_MS)
      await Dataset.remove(storage(), manifest.id);
  }
  return temporaryStorage(storage(), locks);
}
