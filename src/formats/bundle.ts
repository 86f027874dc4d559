/** Several files as one, so that they are stored whole or not at all. */
import { bytesFile } from "./folder.ts";
import { readSafetensorsIndex, writeSafetensors } from "./safetensors.ts";

export function packFiles(files: Readonly<Record<string, Uint8Array>>): Uint8Array {
  return writeSafetensors(
    Object.entries(files).map(([name, bytes]) => ({
      name,
      dtype: "U8",
      shape: [bytes.length],
      bytes,
    })),
  );
}

/** Gives nothing for a bundle that is missing or damaged. */
export async function unpackFiles(
  bundle: Uint8Array | undefined,
): Promise<Record<string, Uint8Array> | undefined> {
  if (!bundle) return undefined;
  const index = await readSafetensorsIndex(bytesFile("bundle", bundle)).catch(() => undefined);
  const files = index?.map(({ name, start, end }) => [name, bundle.subarray(start, end)]);
  return files && Object.fromEntries(files);
}
