/** Device matrices in the cache, each as a safetensors file of its buffers. */
import { bytesFile } from "../formats/folder.ts";
import { readSafetensorsIndex, writeSafetensors } from "../formats/safetensors.ts";
import type { Gpu } from "../gpu/gpu.ts";
import type { Matrix } from "../ops/matrix.ts";

type Description = Omit<Matrix, "buffers">;

export async function serializeMatrix(gpu: Gpu, matrix: Matrix): Promise<Uint8Array> {
  const { buffers, ...description } = matrix;
  const parts: [string, Uint8Array][] = [
    ["description", new TextEncoder().encode(JSON.stringify(description))],
  ];
  for (const [name, buffer] of Object.entries(buffers)) {
    parts.push([name, new Uint8Array(await gpu.read(buffer))]);
  }
  return writeSafetensors(
    parts.map(([name, bytes]) => ({ name, dtype: "U8", shape: [bytes.length], bytes })),
  );
}

/** Gives nothing for a damaged entry, which is then made again. */
export async function restoreMatrix(
  gpu: Gpu,
  label: string,
  entry: Uint8Array,
): Promise<Matrix | undefined> {
  const index = await readSafetensorsIndex(bytesFile(label, entry)).catch(() => undefined);
  if (!index) return undefined;
  const [head, ...parts] = index.map(({ name, start, end }) => ({
    name,
    bytes: entry.subarray(start, end),
  }));
  const description: Description = JSON.parse(new TextDecoder().decode(head.bytes));
  const buffers = parts.map(({ name, bytes }) => [name, gpu.upload(label, bytes, "lasting")]);
  return { ...description, buffers: Object.fromEntries(buffers) };
}
