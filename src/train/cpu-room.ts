/** Refuses, before any weight is fetched, what the CPU's memory cannot hold. A GPU's is not known. */
import { CPU_MEMORY_BYTES } from "../device/cpu/limits.ts";
import type { Device } from "../device/device.ts";
import { DryDevice } from "../device/dry/dry-device.ts";
import { ChoraleError } from "../errors.ts";
import type { ModelDescription, WantedQuantization } from "../models/model.ts";
import { formatBytes } from "./pace.ts";
import type { RunPlan } from "./plan.ts";

function refusal(subject: string, bytes: number, remedy: string): string | undefined {
  if (bytes <= CPU_MEMORY_BYTES) return undefined;
  return (
    `${subject} needs about ${formatBytes(bytes)} of memory, and on the CPU Chorale can use ` +
    `${formatBytes(CPU_MEMORY_BYTES)}. Choose a smaller model, ${remedy}or use a GPU.`
  );
}

/** Nothing if a run with this peak fits. */
export function tooLargeToTrain(peakBytes: number): string | undefined {
  return refusal("This run", peakBytes, "quantize it to nf4, lower max_length, ");
}

export function checkRoomToTrain(device: Device, { batches }: RunPlan): void {
  const message = device.cores && tooLargeToTrain(batches.peakBytes);
  if (message) throw new ChoraleError(message);
}

export function checkRoomToLoad(
  device: Device,
  base: ModelDescription,
  wanted: WantedQuantization,
): void {
  if (!device.cores) return;
  // A GGUF file's blocks may stay as they are, and its outline does not tell how small that is.
  const isPacked = base.source.singleFile && wanted.quantization === "none";
  const held = base.quantized ?? (isPacked ? { ...wanted, quantization: "nf4" as const } : wanted);
  const dry = new DryDevice();
  base.allocate(dry, held);
  const canShrink = !base.quantized && ["none", "int8"].includes(held.quantization);
  const message = refusal(base.name, dry.pool.peakBytes, canShrink ? "quantize it to nf4, " : "");
  if (message) throw new ChoraleError(message);
}
