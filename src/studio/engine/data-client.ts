import { decodingSoundsFor } from "../codecs/page.ts";
import type { DataEngine } from "./data-worker.ts";
import { onDemand } from "./on-demand.ts";

export const [dataEngine, onDataEngineFailure] = onDemand<DataEngine>(() =>
  decodingSoundsFor(new Worker(new URL("./data-worker.ts", import.meta.url), { type: "module" })),
);
