/** The engine's side of the page: training happens here. */
import { inheritedSettings } from "../../service/prepare-training.ts";
import "../no-eval.ts";
import { expose, proxy } from "comlink";
import type { Rates } from "../../device/rates.ts";
import { ChoraleError } from "../../errors.ts";
import { memoryFolder } from "../../formats/folder.ts";
import { readRun } from "../../runs/run-folder.ts";
import type { RunEvent } from "../../service/host.ts";
import type { DeviceReport } from "../../speed/device-report.ts";
import { Cache } from "../../storage/cache.ts";
import { indexedDbStorage } from "../../storage/indexed-db.ts";
import type { LocalFolder } from "./kept-model.ts";
import { keptStarts } from "./kept-starts.ts";
import { Lab } from "./lab.ts";
import { openLocalFolder } from "./model-choice.ts";
import { openRuns } from "./runs.ts";
import { deviceRates, openDevice } from "./worker-device.ts";

type Listener = (event: RunEvent, id?: string) => void;

const disk = indexedDbStorage();
const cache = new Cache(disk, () => {});
const otherTabs = new BroadcastChannel("chorale-runs");
let listener: Listener = () => {};

function emit(event: RunEvent, id?: string): void {
  listener(event, id);
  if (event.type === "stored") otherTabs.postMessage(null);
}
otherTabs.onmessage = () => listener({ type: "stored" });

const runs = openRuns(disk, emit, () => lab.unload());
const lab: Lab = new Lab(disk, async ({ runId, step }) =>
  memoryFolder("the checkpoint", await runs.store.folder(runId, step)),
);

const engine = {
  listen(given: Listener): void {
    listener = given;
  },
  inheritedSettings: async (folder: LocalFolder): Promise<Record<string, unknown>> =>
    inheritedSettings(await readRun(openLocalFolder(folder))),
  ...keptStarts(disk, runs.store),
  rates: (): Promise<Rates> => deviceRates(cache),
  async benchmark(onProgress: (fraction: number) => void): Promise<DeviceReport> {
    if (!runs.isIdle()) throw new ChoraleError("A run is training. Stop it, or wait for it.");
    const { measureDevice } = await import("../../speed/device-report.ts");
    const device = await openDevice(cache);
    return measureDevice(device, onProgress).finally(() => device.destroy());
  },
  runs: proxy(runs),
  lab: proxy(lab),
};

export type Engine = typeof engine;
expose(engine);
