/** A choice of model as a run remembers it, and back. Small, because the page uses it too. */
import type { BuiltInModel } from "../../models/built-in.ts";
import { hash } from "../../random.ts";
import type { KeptModel } from "../../runs/record.ts";

export type ModelChoice =
  | { kind: "starter"; name: BuiltInModel; url: string }
  | { kind: "hub"; id: string; revision?: string; endpoint: string; token: string }
  | ({ kind: "folder" } & LocalFolder);

/** Files from the user's device, each with its path in the folder. */
export interface LocalFolder {
  name: string;
  files: [path: string, file: File][];
  /** In place of files that an earlier visit had: where the cache keeps what was made of them. */
  kept?: { cacheKey?: string; paths: string[] };
}

export function folderKey({ name, files, kept }: LocalFolder): string | undefined {
  if (kept) return kept.cacheKey;
  const facts = files.map(([path, file]) => `${path}:${file.size}:${file.lastModified}`).sort();
  return `folder/${hash(name, ...facts)}-${hash(...facts, name)}`;
}

export function keepModel(choice: ModelChoice): KeptModel {
  if (choice.kind === "hub") return { kind: "hub", name: choice.id, revision: choice.revision };
  if (choice.kind === "starter") return { kind: "starter", name: choice.name };
  const paths = choice.kept?.paths ?? choice.files.map(([path]) => path);
  return { kind: "folder", name: choice.name, cacheKey: folderKey(choice), paths };
}

/** Differs for two models of one name: other files, another commit or another Hub. */
export function modelKey(model: ModelChoice): string {
  return JSON.stringify([keepModel(model), model.kind === "hub" && model.endpoint]);
}

export function builtInModel(name: BuiltInModel): ModelChoice {
  return { kind: "starter", name, url: new URL(`models/${name}/`, document.baseURI).href };
}

/** The endpoint is always the user's own, so an imported run cannot send their token elsewhere. */
export function recallModel(
  kept: KeptModel,
  { endpoint, token, folder }: { endpoint: string; token: string; folder?: LocalFolder },
): ModelChoice {
  const { name } = kept;
  if (kept.kind === "starter") return builtInModel(kept.name);
  if (kept.kind === "hub") {
    return {
      kind: "hub",
      id: name,
      revision: kept.revision,
      endpoint: endpoint.trim(),
      token: token.trim(),
    };
  }
  // The CLI names a model by its path.
  const isChosen =
    folder && (name === folder.name || name.replace(/\/$/, "").endsWith(`/${folder.name}`));
  return { kind: "folder", ...(isChosen ? folder : { name, files: [], kept }) };
}

export function localFolderOf(name: string, files: Record<string, Uint8Array>): LocalFolder {
  const fileOf = (path: string): File => new File([files[path] as Uint8Array<ArrayBuffer>], path);
  return { name, files: Object.keys(files).map((path) => [path, fileOf(path)]) };
}
