/** A worker's devices. The page says which to open, and hears which was opened. */
import type { Device } from "../../device/device.ts";
import type { Rates } from "../../device/rates.ts";
import type { Cache } from "../../storage/cache.ts";
import type { DeviceChoice } from "../../train/device-choice.ts";
import { prepareDevice } from "../../train/prepare-device.ts";
import type { OpenedDevice } from "./device-link.ts";
import { studioDevices } from "./devices.ts";

let choice: DeviceChoice = "auto";
/** Of the device that was last opened under this choice. */
let last: Pick<Device, "name" | "rates" | "variant"> | undefined;
/** A GPU that holds no memory, only its compiled kernels, which would take seconds to make again. */
let spare: Device | undefined;
let turn: Promise<unknown> = Promise.resolve();

addEventListener("message", ({ data }) => {
  if (!data?.deviceChoice) return;
  choice = data.deviceChoice;
  spare?.destroy();
  [last, spare] = [undefined, undefined];
});

export const deviceChoice = (): DeviceChoice => choice;

/** Two timings at once would spoil each other. */
function inTurn<T>(work: () => Promise<T>): Promise<T> {
  const result = turn.then(work);
  turn = result.catch(() => {});
  return result;
}

async function open(cache: Cache): Promise<Device> {
  const kept = spare;
  spare = undefined;
  const isSound = await kept?.finish().then(
    () => true,
    () => kept.destroy(),
  );
  const asked = choice;
  const device = kept && isSound ? kept : await prepareDevice(studioDevices, { choice, cache });
  const { name, rates, variant, cores, warnings } = device;
  if (asked === choice) {
    last = { name, rates, variant };
    const openedDevice: OpenedDevice = { name, isCpu: !!cores, warnings };
    postMessage({ openedDevice });
  }
  return device;
}

/** The caller has it alone, and then returns or destroys it. */
export function openDevice(cache: Cache): Promise<Device> {
  return inTurn(() => open(cache));
}

export function deviceRates(cache: Cache): Promise<Rates> {
  return inTurn(async () => {
    if (last) return last.rates;
    const device = await open(cache);
    returnDevice(device);
    return device.rates;
  });
}

/** The CPU is never kept, because WebAssembly's memory cannot shrink. */
export function returnDevice(device: Device): void {
  device.pool.trim();
  if (spare || device.cores || device.name !== last?.name || device.pool.allocatedBytes > 0) {
    device.destroy();
    return;
  }
  // A resumed run may have switched to the kernels that it began with.
  device.variant = last.variant;
  spare = device;
}
