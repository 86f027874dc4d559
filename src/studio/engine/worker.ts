/** The engine's side of the page: training happens here. */
import { expose } from "comlink";
import { indexedDbStorage } from "../../storage/indexed-db.ts";
import { Run, type RunEvent, type RunRequest } from "./run.ts";

const storage = indexedDbStorage();
let run: Run | undefined;

const engine = {
  train(request: RunRequest, onEvent: (event: RunEvent) => void): Promise<void> {
    run = new Run(storage, onEvent);
    return run.execute(request);
  },
  pause: (): void => run?.pause(),
  resume: (): void => run?.resume(),
  stop: (): void => run?.stop(),
  zip: (): Promise<Blob> | undefined => run?.zip(),
};

export type Engine = typeof engine;
expose(engine);
