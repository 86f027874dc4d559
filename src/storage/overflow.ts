import { isWithin, type Storage } from "./storage.ts";

/**
 * Makes a full disk a state and not an error: what cannot be written is held in memory, read from
 * there, and written in order once there is room. Nothing is removed from the disk before that, so
 * an old checkpoint never makes way for one that is not there yet.
 */
export class OverflowStorage implements Storage {
  /** Why something is only in memory, while it is. */
  failure?: unknown;
  private readonly held = new Map<string, Uint8Array>();
  private readonly removed = new Set<string>();
  private flushing: Promise<void> = Promise.resolve();

  constructor(private readonly disk: Storage) {}

  async get(key: string): Promise<Uint8Array | undefined> {
    return this.held.get(key) ?? (this.isRemoved(key) ? undefined : this.disk.get(key));
  }

  async set(key: string, value: Uint8Array): Promise<void> {
    for (const prefix of [...this.removed].filter((each) => isWithin(key, each))) {
      await this.removeNow(prefix);
    }
    this.held.delete(key);
    this.held.set(key, value);
    await this.flush();
  }

  remove(prefix: string): Promise<void> {
    this.forget(prefix);
    this.removed.add(prefix);
    return this.flush();
  }

  /** For what the user deletes, perhaps to make room. */
  async removeNow(prefix: string): Promise<void> {
    this.forget(prefix);
    await this.disk.remove(prefix);
    this.removed.delete(prefix);
  }

  async list(prefix: string): Promise<string[]> {
    const held = [...this.held.keys()].filter((key) => isWithin(key, prefix));
    const stored = (await this.disk.list(prefix)).filter((key) => !this.isRemoved(key));
    return [...new Set([...stored, ...held])];
  }

  flush(): Promise<void> {
    this.flushing = this.flushing.then(async () => {
      try {
        for (const [key, value] of this.held) {
          await this.disk.set(key, value);
          if (this.held.get(key) === value) this.held.delete(key);
        }
        for (const prefix of this.removed) {
          await this.disk.remove(prefix);
          this.removed.delete(prefix);
        }
        this.failure = undefined;
      } catch (error) {
        this.failure = error;
      }
    });
    return this.flushing;
  }

  private forget(prefix: string): void {
    for (const key of this.held.keys()) if (isWithin(key, prefix)) this.held.delete(key);
  }

  private isRemoved(key: string): boolean {
    return [...this.removed].some((prefix) => isWithin(key, prefix));
  }
}
