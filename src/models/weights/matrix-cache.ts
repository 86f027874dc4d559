/** Device matrices in the cache, each as a bundle of its description and its buffers. */
import { packFiles, unpackFiles } from "../../formats/bundle.ts";
import { jsonBytes } from "../../formats/folder.ts";
import type { Gpu } from "../../gpu/gpu.ts";
import type { Matrix } from "../../ops/matrix.ts";

export async function serializeMatrix(gpu: Gpu, matrix: Matrix): Promise<Uint8Array> {
  const { buffers, ...description } = matrix;
  const parts: Record<string, Uint8Array> = { description: jsonBytes(description) };
  for (const [name, buffer] of Object.entries(buffers)) {
    parts[name] = new Uint8Array(await gpu.read(buffer));
  }
  return packFiles(parts);
}

/** Gives nothing for a damaged entry, which is then made again. */
export async function restoreMatrix(
  gpu: Gpu,
  label: string,
  entry: Uint8Array,
): Promise<Matrix | undefined> {
  const { description, ...parts } = (await unpackFiles(entry)) ?? {};
  if (!description) return undefined;
  const facts: Omit<Matrix, "buffers"> = JSON.parse(new TextDecoder().decode(description));
  const buffers = Object.entries(parts).map(([name, bytes]) => [
    name,
    gpu.upload(label, bytes, "lasting"),
  ]);
  return { ...facts, buffers: Object.fromEntries(buffers) };
}
