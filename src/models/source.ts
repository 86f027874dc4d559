/** Where a model comes from. A transformers folder and a GGUF file look alike from here on. */

import { createXXHash64 } from "hash-wasm";
import { z } from "zod";
import { ChoraleError } from "../errors.ts";
import {
  type Folder,
  type FolderFile,
  memoryFolder,
  readJson,
  readPresent,
  requireFile,
} from "../formats/folder.ts";
import { PROCESSOR_FILES } from "../media/processors/index.ts";
import { range } from "../numbers.ts";
import type { Cache } from "../storage/cache.ts";
import { type HubOptions, isHubId, openHubFolder } from "./hub.ts";
import { mediaKindOf } from "./multimodal.ts";
import { completeTokenizerFiles, TOKENIZER_FILES } from "./tokenizer-files.ts";
import type { ModelFiles, SmallFiles } from "./weights/checkpoint.ts";
import { openFolderCheckpoint } from "./weights/folder-checkpoint.ts";
import { allWeightFiles, checkWeightFiles, refuseOtherKinds } from "./weights/weight-files.ts";

export interface ModelSource extends ModelFiles {
  name: string;
  cacheKey?: string;
  /** The small files are a part of the weights' file, so they are verified only with it. */
  singleFile: boolean;
  /** For a transformers folder: throws if it can tell, without reading weights, that some are missing. */
  checkWeightFiles?(only?: readonly string[]): Promise<void>;
  /** For a transformers folder: what a copy of it needs beside the small files. */
  allWeightFiles?(): Promise<FolderFile[]>;
}

export const GGUF_NAME = /\.gguf$/i;
const [SAMPLES, SAMPLE_BYTES] = [64, 1024];
const SMALL_FILES = ["config.json", "generation_config.json", ...TOKENIZER_FILES];
const typeSchema = z.object({ model_type: z.string() }).catch({ model_type: "" });

export async function openSource(folder: Folder): Promise<ModelSource> {
  const { name, cacheKey } = folder;
  const gguf = chooseGguf(folder);
  if (gguf) {
    const { ggufSource } = await import("./gguf/source.ts");
    const source = ggufSource(await requireFile(folder, gguf));
    return { ...source, name, cacheKey: cacheKey && `${cacheKey}/${gguf}`, singleFile: true };
  }
  return {
    name,
    cacheKey,
    singleFile: false,
    openCheckpoint: (only) => openFolderCheckpoint(folder, only),
    checkWeightFiles: (only) => checkWeightFiles(folder, only),
    allWeightFiles: () => allWeightFiles(folder),
    async readSmallFiles() {
      refuseOtherKinds(folder);
      await requireFile(folder, "config.json");
      const files = await completeTokenizerFiles(folder, await readPresent(folder, SMALL_FILES));
      // Other models may have these too, and what identifies them must stay as it was.
      const config = await readJson(memoryFolder(name, files), "config.json", typeSchema);
      return mediaKindOf(config)
        ? { ...(await readPresent(folder, PROCESSOR_FILES)), ...files }
        : files;
    },
  };
}

/** Reading gigabytes twice would be too slow, and training changes weights everywhere. */
export async function sampledHash(
  { cacheKey = "", openCheckpoint }: ModelSource,
  small: SmallFiles,
  cache?: Cache,
): Promise<string> {
  const known = await cache?.getJson<string>(cacheKey, "hash");
  if (known) return known;
  const hasher = await createXXHash64();
  for (const path of Object.keys(small).sort()) hasher.update(small[path]);
  const { files, saved = files } = await openCheckpoint();
  for (const file of saved) {
    for (const sample of range(SAMPLES)) {
      const start = Math.floor((sample * file.size) / SAMPLES);
      hasher.update(await file.read(start, Math.min(file.size, start + SAMPLE_BYTES)));
    }
  }
  const digest = hasher.digest();
  await cache?.setJson([cacheKey, "hash"], digest);
  return digest;
}

/** A Hub id, and after it the path of a GGUF file if the repository has several. */
function splitHubModel(name: string): [id: string, file?: string] {
  const parts = name.split("/");
  return GGUF_NAME.test(name) ? [parts.slice(0, 2).join("/"), parts.slice(2).join("/")] : [name];
}

export function isHubModel(name: string): boolean {
  const [id, file] = splitHubModel(name);
  return isHubId(id) && file !== "";
}

export async function openHubModel(name: string, options: HubOptions): Promise<Folder> {
  const [id, file] = splitHubModel(name);
  const folder = await openHubFolder(id, options);
  return file ? narrowTo(folder, file) : folder;
}

/** The same folder with only this file in it. */
export function narrowTo(folder: Folder, path: string): Folder {
  return {
    ...folder,
    name: `${folder.name}/${path}`,
    paths: [path],
    open: async (other) => (other === path ? folder.open(path) : undefined),
  };
}

function chooseGguf({ name, paths = [] }: Folder): string | undefined {
  const ggufs = paths.filter((path) => GGUF_NAME.test(path));
  if (paths.some((path) => /^model.*\.safetensors$/.test(path)) || ggufs.length === 0)
    return undefined;
  if (ggufs.length === 1) return ggufs[0];
  if (paths.some((path) => /^pytorch_model.*\.bin$/.test(path))) return undefined;
  throw new ChoraleError(
    `${name} has several GGUF files. Name one, as in ${name}/${ggufs[0]}. It has: ${ggufs.join(", ")}.`,
  );
}
