import { ChoraleError } from "../../errors.ts";
import { blobFile, type Folder } from "../../formats/folder.ts";
import { openHubFolder } from "../../models/hub.ts";
import { hash } from "../../random.ts";
import type { Cache } from "../../storage/cache.ts";

export type ModelChoice =
  | { kind: "starter"; url: string }
  | { kind: "hub"; id: string; endpoint: string; token: string }
  | { kind: "folder"; name: string; files: File[] };

// Listed, because many static hosts answer a request for a missing file with a page.
const STARTER_FILES = [
  "config.json",
  "tokenizer.json",
  "tokenizer_config.json",
  "chat_template.jinja",
  "model.safetensors",
];

export async function openModelFolder(
  choice: ModelChoice,
  cache: Cache,
  signal: AbortSignal,
): Promise<Folder> {
  if (choice.kind === "hub") return openHubFolder(choice.id, { ...choice, cache, signal });
  return choice.kind === "folder"
    ? droppedFolder(choice.name, choice.files)
    : starter(choice.url, signal);
}

function droppedFolder(name: string, files: File[]): Folder {
  const facts = files.map((file) => `${file.name}:${file.size}:${file.lastModified}`).sort();
  return {
    name,
    cacheKey: `folder/${hash(name, ...facts)}-${hash(...facts, name)}`,
    async open(path) {
      const file = files.find((each) => each.name === path);
      return file && blobFile(path, file);
    },
  };
}

function starter(url: string, signal: AbortSignal): Folder {
  const downloads = new Map<string, Blob>();
  return {
    name: "starter",
    async open(path) {
      if (!STARTER_FILES.includes(path)) return undefined;
      let blob = downloads.get(path);
      if (!blob) {
        const response = await fetch(new URL(path, url), { signal }).catch(() => undefined);
        if (!response?.ok) {
          throw new ChoraleError(
            `The starter's ${path} did not load. Check the connection and try again.`,
          );
        }
        blob = await response.blob();
        downloads.set(path, blob);
      }
      return blobFile(path, blob);
    },
  };
}
