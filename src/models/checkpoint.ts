import { z } from "zod";
import { ChoraleError } from "../errors.ts";
import { type Folder, type FolderFile, readJson, requireFile } from "../formats/folder.ts";
import { readSafetensorsIndex, type TensorEntry } from "../formats/safetensors.ts";

export interface StoredTensor extends TensorEntry {
  file: FolderFile;
}

const SINGLE_FILE = "model.safetensors";
const SHARD_INDEX = "model.safetensors.index.json";
const shardIndexSchema = z.object({
  weight_map: z.record(z.string(), z.string().regex(/^[^/\\]+$/, "shards must lie beside it")),
});

/** Where each tensor of a single or sharded safetensors checkpoint lies. */
export async function indexCheckpoint(folder: Folder): Promise<Map<string, StoredTensor>> {
  const tensors = new Map<string, StoredTensor>();
  for (const path of await shardPaths(folder)) {
    const file = await requireFile(folder, path);
    for (const entry of await readSafetensorsIndex(file))
      tensors.set(entry.name, { ...entry, file });
  }
  return tensors;
}

async function shardPaths(folder: Folder): Promise<string[]> {
  if (await folder.open(SINGLE_FILE)) return [SINGLE_FILE];
  if (await folder.open(SHARD_INDEX)) {
    const { weight_map } = await readJson(folder, SHARD_INDEX, shardIndexSchema);
    return [...new Set(Object.values(weight_map))];
  }
  throw new ChoraleError(
    `${folder.name} has no ${SINGLE_FILE}. Choose a model that is saved as safetensors.`,
  );
}
