/** The engine's side of the page: training happens here. */
import "../no-eval.ts";
import { expose, proxy } from "comlink";
import { ChoraleError } from "../../errors.ts";
import { memoryFolder } from "../../formats/folder.ts";
import type { LoraSettings } from "../../formats/peft.ts";
import { readRun } from "../../runs/run-folder.ts";
import type { RunEvent } from "../../service/recorded-training.ts";
import { Queue } from "../../service/run-queue.ts";
import type { DeviceReport } from "../../speed/device-report.ts";
import { Cache } from "../../storage/cache.ts";
import { indexedDbStorage } from "../../storage/indexed-db.ts";
import { Claims } from "./claims.ts";
import { deviceTuning, openDevice } from "./device.ts";
import { History } from "./history.ts";
import { Lab } from "./lab.ts";
import { type LocalFolder, openLocalFolder } from "./model-choice.ts";

type Listener = (event: RunEvent, id?: string) => void;

const disk = indexedDbStorage();
const cache = new Cache(disk, () => {});
const claims = new Claims();
const otherTabs = new BroadcastChannel("chorale-runs");
let listener: Listener = () => {};

function emit(event: RunEvent, id?: string): void {
  listener(event, id);
  if (event.type === "stored") otherTabs.postMessage(null);
}
otherTabs.onmessage = () => listener({ type: "stored" });

const history = new History(disk, claims, () => emit({ type: "stored" }));
const lab = new Lab(disk, async ({ runId, step }) =>
  memoryFolder("the checkpoint", await history.library.folder(runId, step)),
);
const queue = new Queue(history.library, disk, claims, emit, () => lab.unload());

const engine = {
  listen(given: Listener): void {
    listener = given;
  },
  async describeAdapters(folder: LocalFolder): Promise<LoraSettings & { count: number }> {
    const { settings, hypotheses } = await readRun(openLocalFolder(folder));
    return { ...settings, count: hypotheses.length };
  },
  /** The FLOP/s of this device's matmul. */
  speed: async (): Promise<number> => (await deviceTuning(cache)).flops,
  async benchmark(onProgress: (fraction: number) => void): Promise<DeviceReport> {
    if (!queue.isIdle) throw new ChoraleError("A run is using the GPU. Stop it, or wait for it.");
    const { measureDevice } = await import("../../speed/device-report.ts");
    const gpu = await openDevice(cache);
    return measureDevice(gpu, onProgress).finally(() => gpu.destroy());
  },
  queue: proxy(queue),
  history: proxy(history),
  lab: proxy(lab),
};

export type Engine = typeof engine;
expose(engine);
