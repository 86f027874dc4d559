/** Object URLs that exist only while something shows them. */
interface Entry {
  users: number;
  url: Promise<string | undefined>;
}

export interface Lease {
  /** Nothing if the file cannot be had. */
  url: Promise<string | undefined>;
  release(): void;
}

const entries = new Map<string, Entry>();
let queue: Promise<unknown> = Promise.resolve();

/**
 * Those who ask for one key share one URL. Files are loaded one at a time, and not at all if they
 * are released first, so that scrolling through a table decodes only the rows where it stops.
 */
export function leaseUrl(key: string, load: () => Promise<Blob | undefined>): Lease {
  const entry: Entry = entries.get(key) ?? {
    users: 0,
    url: queue.then(async () => {
      const blob = entry.users > 0 ? await load().catch(() => undefined) : undefined;
      return blob && URL.createObjectURL(blob);
    }),
  };
  if (entry.users++ === 0) queue = entry.url;
  entries.set(key, entry);
  function release(): void {
    if (--entry.users > 0) return;
    entries.delete(key);
    void entry.url.then((url) => url && URL.revokeObjectURL(url));
  }
  return { url: entry.url, release };
}
