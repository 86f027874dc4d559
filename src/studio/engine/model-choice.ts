import { ChoraleError } from "../../errors.ts";
import { blobFile, type Folder } from "../../formats/folder.ts";
import { openHubModel } from "../../models/source.ts";
import { hash } from "../../random.ts";
import type { Cache } from "../../storage/cache.ts";

export type ModelChoice =
  | { kind: "starter"; name: string; url: string }
  | { kind: "hub"; id: string; endpoint: string; token: string }
  | ({ kind: "folder" } & LocalFolder);

/** Files from the user's device, each with its path in the folder. */
export interface LocalFolder {
  name: string;
  files: [path: string, file: File][];
}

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
  onWait?: (message: string) => void,
): Promise<Folder> {
  if (choice.kind === "hub") return openHubModel(choice.id, { ...choice, cache, signal, onWait });
  return choice.kind === "folder" ? openLocalFolder(choice) : starter(choice, signal);
}

export function openLocalFolder({ name, files }: LocalFolder): Folder {
  const facts = files.map(([path, file]) => `${path}:${file.size}:${file.lastModified}`).sort();
  return {
    name,
    cacheKey: `folder/${hash(name, ...facts)}-${hash(...facts, name)}`,
    paths: files.map(([path]) => path),
    async open(path) {
      const file = new Map(files).get(path);
      return file && blobFile(path, file);
    },
  };
}

function starter({ name, url }: { name: string; url: string }, signal: AbortSignal): Folder {
  const downloads = new Map<string, Blob>();
  return {
    name,
    async open(path) {
      if (!STARTER_FILES.includes(path)) return undefined;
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
