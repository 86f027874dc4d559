/**
 * Storage that ends with its owner. Each part is held by a Web Lock, which the browser releases
 * however a page ends, so whoever comes next can tell what has been abandoned.
 */
import { newId } from "../random.ts";
import { type Storage, storageAt } from "./storage.ts";

const FOLDER = "temporary";

export interface TemporaryStorage {
  storage: Storage;
  dispose(): Promise<void>;
}

type Locks = Pick<LockManager, "request">;

const lockOf = (id: string): string => `chorale-${FOLDER}-${id}`;

/** A page that is not served securely has no `locks`, and then nothing is swept. */
export async function temporaryStorage(storage: Storage, locks?: Locks): Promise<TemporaryStorage> {
  const id = newId();
  const release = await new Promise<() => void>((granted, failed) => {
    if (!locks) return granted(() => {});
    locks.request(lockOf(id), () => new Promise<void>(granted)).catch(failed);
  });
  return {
    storage: storageAt(storage, `${FOLDER}/${id}`),
    dispose: () => storage.remove(`${FOLDER}/${id}`).finally(release),
  };
}

export async function sweepTemporaryStorage(storage: Storage, locks?: Locks): Promise<void> {
  for (const id of new Set((await storage.list(FOLDER)).map((key) => key.split("/")[1]))) {
    await locks?.request(
      lockOf(id),
      { ifAvailable: true },
      (lock) => lock && storage.remove(`${FOLDER}/${id}`),
    );
  }
}
