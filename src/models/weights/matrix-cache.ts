/** Loaded matrices in the cache, each as a bundle of its description and its buffers. */

import type { Device } from "../../device/device.ts";
import { packFiles, unpackFiles } from "../../formats/bundle.ts";
import { jsonBytes } from "../../formats/folder.ts";
import type { Matrix } from "../../kernels/matrix.ts";
import type { HostRows } from "./host-table.ts";
import type { PlannedMatrix } from "./plan.ts";

/** An entry for each, in one wait for the device. */
export async function* serializeMatrices(
  device: Device,
  loaded: readonly PlannedMatrix[],
): AsyncGenerator<[PlannedMatrix, Uint8Array]> {
  const all = loaded.flatMap(({ matrix }) => Object.values(matrix?.buffers ?? {}));
  const contents = all.length > 0 ? await device.readAll(all) : [];
  for (const planned of loaded) {
    const { buffers = {}, blob, ...description } = { ...planned.matrix, ...planned.hostRows };
    const parts: Record<string, Uint8Array> = { description: jsonBytes(description) };
    if (blob) parts.weights = new Uint8Array(await blob.arrayBuffer());
    for (const name of Object.keys(buffers)) parts[name] = new Uint8Array(contents.shift() ?? []);
    yield [planned, packFiles(parts)];
  }
}

/** Gives nothing for a damaged entry, which is then made again. */
export async function restoreMatrix(
  device: Device,
  { tensor, onHost }: PlannedMatrix,
  entry: Uint8Array,
): Promise<Matrix | HostRows | undefined> {
  const { description, ...parts } = (await unpackFiles(entry)) ?? {};
  if (!description) return undefined;
  const facts = JSON.parse(new TextDecoder().decode(description));
  if (onHost) return { ...facts, blob: new Blob([parts.weights as Uint8Array<ArrayBuffer>]) };
  const buffers = Object.entries(parts).map(([name, bytes]) => [
    name,
    device.upload(tensor, bytes, "lasting"),
  ]);
  return { ...facts, buffers: Object.fromEntries(buffers) };
}
