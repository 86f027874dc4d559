/** Adapters to start from, as the form and a run keep them in storage. */
import { packFiles, unpackFiles } from "../../formats/bundle.ts";
import { readFiles } from "../../formats/folder.ts";
import { type RunStore, START_KEY } from "../../runs/run-store.ts";
import { START_FILES } from "../../service/run-queue.ts";
import type { Storage } from "../../storage/storage.ts";
import { type LocalFolder, localFolderOf } from "./kept-model.ts";
import { openLocalFolder } from "./model-choice.ts";

const FORM_KEY = "form/start";

async function folderIn(
  bundle: Uint8Array | undefined,
  name: string,
): Promise<LocalFolder | undefined> {
  const files = await unpackFiles(bundle);
  return files && localFolderOf(name, files);
}

export function keptStarts(disk: Storage, runs: RunStore) {
  return {
    /** One form is stored, so these replace any that were kept before. */
    async keepStart(id: string, folder: LocalFolder): Promise<void> {
      const bundle = packFiles(await readFiles(openLocalFolder(folder), START_FILES));
      await disk.remove(FORM_KEY);
      await disk.set(`${FORM_KEY}/${id}`, bundle);
    },
    keptStart: async (id: string, name: string) =>
      folderIn(await disk.get(`${FORM_KEY}/${id}`), name),
    dropStart: (id: string): Promise<void> => disk.remove(`${FORM_KEY}/${id}`),
    startOfRun: async (id: string, name: string) =>
      folderIn(await runs.storageOf(id).get(START_KEY), name),
  };
}
