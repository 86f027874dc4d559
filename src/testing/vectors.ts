/** What transformers, PEFT, bitsandbytes and gguf computed; `npm run vectors` writes them again. */
import { readdirSync, readFileSync } from "node:fs";
import { unpackFiles } from "../formats/bundle.ts";
import { toFloat32 } from "../formats/dtypes.ts";
import { bytesFile, memoryFolder } from "../formats/folder.ts";
import { floatTypeOf, readSafetensorsIndex } from "../formats/safetensors.ts";

const FOLDER = new URL("vectors/", import.meta.url);

export const ARCHITECTURE_CASES = readdirSync(FOLDER).flatMap(
  (name) => /^architecture-(.+)\.safetensors$/.exec(name)?.[1] ?? [],
);

export async function readVector(name) {
  const files = await unpackFiles(readFileSync(new URL(`${name}.safetensors`, FOLDER)));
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
