import type { Device } from "../device/device.ts";
import { DeviceLostError, OutOfMemoryError } from "../device/errors.ts";
import type { Rates } from "../device/rates.ts";
import { type Variant, variantName } from "../device/variant.ts";
import { ChoraleError, messageOf } from "../errors.ts";

/** The kernels that are right and fastest on a device, and how fast they are. */
export interface Tuning {
  variant: string;
  rates: Rates;
  /** What was the matter with each variant that must not be used. */
  faults: Record<string, string>;
}

/** Each tries whichever variant the device has at the time. */
export interface Trials {
  /** What is wrong with the kernels' results, if anything. */
  check(): Promise<string | undefined>;
  time(family: keyof Rates): Promise<number>;
}

/** f16 rounds the weights a little, so it must earn its place. */
const GAIN_NEEDED = { subgroups: 1, large: 1, f16: 1.1 };

/** Takes the first variant that works, and then each extra that is right and makes it faster. */
export async function chooseVariant(device: Device, { check, time }: Trials): Promise<Tuning> {
  const faults: Tuning["faults"] = {};
  async function works(variant: Variant): Promise<boolean> {
    const name = variantName(variant);
    if (name in faults) return false;
    device.variant = variant;
    const fault = await check().catch((error) => {
      if (error instanceof DeviceLostError || error instanceof OutOfMemoryError) throw error;
      return `they failed (${messageOf(error)})`;
    });
    if (fault) faults[name] = fault;
    return !fault;
  }

  let best: Variant | undefined;
  for (const variant of device.variants) {
    if (!best && (await works(variant))) best = variant;
  }
  if (!best) {
    const [[name, fault]] = Object.entries(faults);
    throw new ChoraleError(
      `No kernels work on this device: with "${name}", ${fault}. Update its driver, or try another browser.`,
    );
  }

  const rates = {
    matmul: await time("matmul"),
    attention: await time("attention"),
    lora: await time("lora"),
    bytes: await time("bytes"),
  };
  for (const extra of ["subgroups", "large", "f16"] as const) {
    const variant: Variant = { ...best, [extra]: true };
    const isOffered = device.variants.map(variantName).includes(variantName(variant));
    if (best[extra] || !isOffered || !(await works(variant))) continue;
    const family = extra === "subgroups" ? "bytes" : "matmul";
    const rate = await time(family);
    if (rate > GAIN_NEEDED[extra] * rates[family]) [best, rates[family]] = [variant, rate];
  }
  const tuning = { variant: variantName(best), rates, faults };
  applyTuning(device, tuning);
  return tuning;
}

/** False, and nothing changes, if the device no longer offers its variant. */
export function applyTuning(device: Device, { variant, rates, faults }: Tuning): boolean {
  if (!device.switchVariant(variant)) return false;
  device.rates = rates;
  device.variants = device.variants.filter((each) => !(variantName(each) in faults));
  device.warnings = Object.entries(faults).map(
    ([name, fault]) =>
      `The kernels "${name}" are not used on this device, because ${fault}. "${variant}" passed the check and runs instead.`,
  );
  return true;
}
