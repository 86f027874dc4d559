/** Claims on runs as Web Locks, which end with their tab, however that ends. */
import type { Claims } from "../../service/host.ts";

const PREFIX = "chorale-run-";

export class LockClaims implements Claims {
  private readonly releases = new Map<string, () => void>();
  private readonly handovers = new BroadcastChannel("chorale-handovers");

  constructor(onHandover: (id: string) => void) {
    this.handovers.onmessage = ({ data: id }) => onHandover(id);
  }

  requestHandover(id: string): void {
    this.handovers.postMessage(id);
  }

  take(id: string, patience: number): Promise<boolean> {
    return new Promise((resolve) => {
      const hold = (): Promise<void> =>
        new Promise((release) => {
          this.releases.set(id, release);
          resolve(true);
        });
      navigator.locks
        .request(PREFIX + id, { signal: AbortSignal.timeout(patience) }, hold)
        .catch(() => resolve(false));
    });
  }

  release(id: string): void {
    this.releases.get(id)?.();
    this.releases.delete(id);
  }

  own(): Set<string> {
    return new Set(this.releases.keys());
  }

  /** A page that is not served securely has no locks, and cannot train either. */
  async all(): Promise<Set<string | undefined>> {
    const { held = [] } = (await navigator.locks?.query()) ?? {};
    return new Set(held.map(({ name }) => name?.replace(PREFIX, "")));
  }
}
