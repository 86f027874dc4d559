import { type ReactNode, useCallback, useEffect, useState } from "react";
import { MOST_ENCODING_BYTES } from "../../models/media/cache-bound.ts";
import { sum } from "../../numbers.ts";
import { formatBytes } from "../../train/pace.ts";
import { Loading } from "../components/placeholders.tsx";
import type { StoredItem } from "../engine/usage.ts";
import { storageRoom } from "../storage-room.ts";
import { refreshDatasets } from "../stores/dataset.ts";
import { attempt, runService } from "../stores/runs.ts";

const GROUPS = [
  [
    "model",
    "Models",
    "A model from the Hub or from this device is kept once it is loaded.",
    "It is loaded again when it is needed.",
  ],
  [
    "encodings",
    "Encoded pictures and sounds",
    `A model encodes each file once, and up to ${formatBytes(MOST_ENCODING_BYTES)} of the results are kept.`,
    "Each file is encoded again when it is needed.",
  ],
  [
    "dataset",
    "Datasets",
    "A dataset is kept once it is added.",
    "Any questions and answers written from it go too. Your own files stay, and its runs resume once you add them again.",
  ],
  ["run", "Runs", "A run is kept with its checkpoints.", "Its checkpoints go with it."],
] as const;

export function StorageView(): ReactNode {
  const [found, setFound] = useState<{ items: StoredItem[]; room?: number; lasting?: boolean }>();
  const measure = useCallback(async () => {
    const items = await runService().usage();
    setFound({
      items,
      room: await storageRoom(),
      lasting: await navigator.storage?.persisted(),
    });
  }, []);
  useEffect(() => void attempt(measure), [measure]);
  if (!found) return <Loading />;

  const { items, room, lasting } = found;
  const total = sum(items.map(({ bytes }) => bytes));
  async function free(item: StoredItem, consequence: string): Promise<void> {
    if (!confirm(`Delete ${item.name} from this browser? ${consequence}`)) return;
    await attempt(async () => {
      await runService().free(item);
      await Promise.all([refreshDatasets(), measure()]);
    });
  }
  return (
    <div className="run">
      <div>
        <h1>Storage</h1>
        <p className="muted">
          Chorale keeps {formatBytes(total)} in this browser
          {room !== undefined && `, which offers ${formatBytes(room)} more`}.{" "}
          {lasting
            ? "The browser has agreed not to clear it."
            : "The browser may clear it if the disk runs low, so export the runs that matter."}
        </p>
      </div>
      {GROUPS.map(([kind, title, whenEmpty, consequence]) => {
        const own = items.filter((item) => item.kind === kind);
        return (
          <section key={kind} className="card" aria-label={title}>
            <h2>{title}</h2>
            {own.length === 0 ? (
              <p className="muted">None yet. {whenEmpty}</p>
            ) : (
              <ul className="list">
                {own.map((item) => (
                  <li key={item.prefix}>
                    <span className="subject">{item.name}</span>
                    <progress className="share" value={item.bytes / total} aria-hidden />
                    <span className="size">{formatBytes(item.bytes)}</span>
                    <button
                      type="button"
                      className="quiet"
                      aria-label={`Delete ${item.name}`}
                      onClick={() => free(item, consequence)}
                    >
                      Delete
                    </button>
                  </li>
                ))}
              </ul>
            )}
          </section>
        );
      })}
    </div>
  );
}
