import { ChoraleError } from "../../errors.ts";
import { blobFile, type Folder } from "../../formats/folder.ts";
import { CAPTIONER_MODEL } from "../../models/built-in.ts";
import { describeModel } from "../../models/model.ts";
import { GGUF_NAME, openHubModel } from "../../models/source.ts";
import type { ModelFinder } from "../../service/base-model.ts";
import type { Cache } from "../../storage/cache.ts";
import { workerCodecs } from "../codecs/worker.ts";
import { folderKey, type LocalFolder, type ModelChoice } from "./kept-model.ts";

// Listed, because many static hosts answer a request for a missing file with a page.
const STARTER_FILES = [
  "config.json",
  "tokenizer.json",
  "tokenizer_config.json",
  "chat_template.jinja",
  "model.safetensors",
];
const CAPTIONER_FILES = [...STARTER_FILES, "processor_config.json"];

export async function openModelFolder(
  choice: ModelChoice,
  cache: Cache,
  signal: AbortSignal,
  onWait?: (message: string) => void,
): Promise<Folder> {
  if (choice.kind === "hub") return openHubModel(choice.id, { ...choice, cache, signal, onWait });
  return choice.kind === "folder" ? openLocalFolder(choice) : starter(choice, signal);
}

/** A commit that was chosen comes before the one that a run asks for. */
export function modelFinder(
  choice: ModelChoice,
  cache: Cache,
  signal: AbortSignal,
  onWait?: (message: string) => void,
): ModelFinder {
  return {
    name: choice.kind === "hub" ? choice.id : choice.name,
    async find(revision) {
      const pinned =
        choice.kind === "hub" ? { ...choice, revision: choice.revision ?? revision } : choice;
      return describeModel(
        await openModelFolder(pinned, cache, signal, onWait),
        cache,
        workerCodecs,
      );
    },
  };
}

export function openLocalFolder(folder: LocalFolder): Folder {
  const { name, files, kept } = folder;
  const paths = kept?.paths ?? files.map(([path]) => path);
  async function gone(): Promise<never> {
    throw new ChoraleError(`The files of ${name} are no longer at hand. Choose them again.`);
  }
  return {
    name,
    cacheKey: folderKey(folder),
    paths,
    async open(path) {
      // A GGUF file is opened even when the cache has all of it.
      if (kept) return GGUF_NAME.test(path) ? { name: path, size: 2 ** 32, read: gone } : gone();
      const file = new Map(files).get(path);
      return file && blobFile(path, file);
    },
  };
}

function starter({ name, url }: { name: string; url: string }, signal: AbortSignal): Folder {
  const paths = name === CAPTIONER_MODEL ? CAPTIONER_FILES : STARTER_FILES;
  const downloads = new Map<string, Blob>();
  return {
    name,
    async open(path) {
      if (!paths.includes(path)) return undefined;
      let blob = downloads.get(path);
      if (!blob) {
        const response = await fetch(new URL(path, url), { signal }).catch(() => undefined);
        if (!response?.ok) {
          throw new ChoraleError(
            `The ${name} model's ${path} did not load. Check the connection and try again.`,
          );
        }
        blob = await response.blob();
        downloads.set(path, blob);
      }
      return blobFile(path, blob);
    },
  };
}
