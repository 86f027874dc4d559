/** What transformers, PEFT, bitsandbytes and gguf computed; `npm run vectors` writes them again. */
import { unpackFiles } from "../formats/bundle.ts";
import { toFloat32 } from "../formats/dtypes.ts";
import { bytesFile, memoryFolder } from "../formats/folder.ts";
import { floatTypeOf, readSafetensorsIndex } from "../formats/safetensors.ts";

async function bytesOf(name) {
  const url = new URL(`./vectors/${name}.safetensors`, import.meta.url);
  return globalThis.window
    ? (await fetch(url)).bytes()
    : (await import("node:fs/promises")).readFile(url);
}

export async function readVector(name) {
  const files = await unpackFiles(await bytesOf(name));
  const text = (path) => new TextDecoder().decode(files[path]);
  return {
    files,
    text,
    json: (path) => JSON.parse(text(path)),
    folder(prefix, more = {}) {
      const inside = Object.keys(files).filter((path) => path.startsWith(prefix));
      const own = inside.map((path) => [path.slice(prefix.length), files[path]]);
      return memoryFolder(name, { ...Object.fromEntries(own), ...more });
    },
    /** Floats as floats, and the rest as bytes. */
    async tensors(path) {
      const index = await readSafetensorsIndex(bytesFile(path, files[path]));
      return Object.fromEntries(
        index.map((entry) => {
          const bytes = files[path].subarray(entry.start, entry.end);
          return [entry.name, entry.dtype === "U8" ? bytes : toFloat32(bytes, floatTypeOf(entry))];
        }),
      );
    },
  };
}

export const sequencesOf = (vector, adapter) =>
  vector
    .json("sequences.json")
    .map((tokens) => ({ tokens, supervised: [...tokens.keys()].slice(1), adapter }));
