import { ChoraleError } from "../errors.ts";
import { browserDevices, type Devices } from "../train/device-choice.ts";

/** The thread's script is inlined, since a user's bundler would not know to keep a file of it. */
export const libraryDevices: Devices = browserDevices(globalThis.navigator, async () => {
  if (!globalThis.Worker)
    throw new ChoraleError(
      "There is no GPU here, and there are no web workers for the CPU. In Node, use the chorale command.",
    );
  const { default: Thread } = await import("../device/cpu/thread/web-worker.ts?worker&inline");
  return () => new Thread();
});
