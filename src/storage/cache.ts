import { messageOf } from "../errors.ts";
import { currentVersion } from "./migrations.ts";
import { type Storage, storageAt } from "./storage.ts";

export interface CacheArea {
  storage: Storage;
  warn(message: string): void;
}

/** Storage for what can be made again. When it fails, it says so once and the work goes on. */
export class Cache {
  private failed = false;

  constructor(
    private readonly storage: Storage,
    private readonly warn: (message: string) => void,
  ) {}

  get(...key: string[]): Promise<Uint8Array | undefined> {
    return this.storage.get(cacheKey(...key)).catch(() => undefined);
  }

  async set(key: string[], value: Uint8Array): Promise<void> {
    if (this.failed) return;
    try {
      await this.storage.set(cacheKey(...key), value);
    } catch (error) {
      this.failed = true;
      this.warn(
        `The model is not being cached, so it will load afresh next time. ${messageOf(error)}`,
      );
    }
  }

  remove(...key: string[]): Promise<void> {
    return this.storage.remove(cacheKey(...key)).catch(() => undefined);
  }

  /** The keys below `folder`, for an owner that deals with failures itself. */
  area(folder: string): CacheArea {
    return { storage: storageAt(this.storage, cacheKey(folder)), warn: this.warn };
  }

  async getJson<T>(...key: string[]): Promise<T | undefined> {
    const bytes = await this.get(...key);
    try {
      return bytes && JSON.parse(new TextDecoder().decode(bytes));
    } catch {
      return undefined;
    }
  }

  setJson(key: string[], value: unknown): Promise<void> {
    return this.set(key, new TextEncoder().encode(JSON.stringify(value)));
  }
}

/** Each format version has its own keys, so a cache is never migrated. */
function cacheKey(...parts: string[]): string {
  return ["cache", `v${currentVersion("cache")}`, ...parts].join("/");
}
