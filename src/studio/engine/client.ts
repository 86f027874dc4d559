import { decodingSoundsFor } from "../codecs/page.ts";
import { followingDeviceChoice } from "./device-link.ts";
import { onDemand } from "./on-demand.ts";
import type { Engine } from "./worker.ts";

export const [engine, onEngineFailure] = onDemand<Engine>(() =>
  followingDeviceChoice(
    decodingSoundsFor(new Worker(new URL("./worker.ts", import.meta.url), { type: "module" })),
  ),
);
