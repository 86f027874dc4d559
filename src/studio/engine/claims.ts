/** Which tab has which run. A claim is a Web Lock, so it ends with its tab, however that ends. */

const PREFIX = "chorale-run-";

export class Claims {
  private readonly releases = new Map<string, () => void>();

  /** False if another tab still has the run after `patience` milliseconds. */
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

  has(id: string): boolean {
    return this.releases.has(id);
  }

  own(): Set<string> {
    return new Set(this.releases.keys());
  }

  /** By any tab. A page that is not served securely has no locks, and cannot train either. */
  async all(): Promise<Set<string | undefined>> {
    const { held = [] } = (await navigator.locks?.query()) ?? {};
    return new Set(held.map(({ name }) => name?.replace(PREFIX, "")));
  }
}
