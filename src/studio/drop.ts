/** Files dropped anywhere on the page: a model, adapters to start from, or else data. */
import { useEffect, useState } from "react";
import { kindOfName } from "../media/file-types.ts";
import { dataEngine } from "./engine/data-client.ts";
import type { DataSource } from "./engine/data-worker.ts";
import type { LocalFolder } from "./engine/kept-model.ts";
import { navigate } from "./route.ts";
import {
  importFiles,
  importFolder,
  importSource,
  showDataError,
  useDataset,
} from "./stores/dataset.ts";
import { importRun } from "./stores/run-actions.ts";
import { chooseModelFolder } from "./stores/settings.ts";
import { chooseStartingAdapters } from "./stores/start.ts";

const RUN_ARCHIVE = /(\.chorale|^chorale-adapters-).*\.zip$/i;
const MODEL_WEIGHTS = /^(model.*\.safetensors|pytorch_model.*\.bin)$/;
const ANY_WEIGHTS = /(\.safetensors|\.gguf|pytorch_model[^/]*\.bin|adapter_model\.bin)$/i;

type Taker = (folder: LocalFolder) => Promise<void>;

/** What a file input gave: a folder, or files that stand for one. */
export function folderOf(files: File[]): LocalFolder {
  const [top] = files[0].webkitRelativePath.split("/");
  return {
    name: top || (files.length === 1 ? files[0].name : "dropped files"),
    files: files.map((file) => [
      top ? file.webkitRelativePath.slice(top.length + 1) : file.name,
      file,
    ]),
  };
}

/** Whether files are being dragged over the page. A view may `take` them for itself. */
export function useFileDrop(take?: Taker): boolean {
  const [dragging, setDragging] = useState(false);
  useEffect(() => {
    const listening = new AbortController();
    const listen = (
      type: "dragover" | "dragleave" | "drop",
      handle: (event: DragEvent) => void,
    ): void =>
      window.addEventListener(
        type,
        (event) => {
          if (!event.dataTransfer?.types.includes("Files")) return;
          // Left alone, the browser would open the file in place of the page, and end a run.
          event.preventDefault();
          handle(event);
        },
        { signal: listening.signal },
      );
    listen("dragover", () => setDragging(true));
    listen("dragleave", () => setDragging(false));
    listen("drop", ({ dataTransfer }) => {
      setDragging(false);
      if (dataTransfer) receive(dataTransfer, take).catch(showDataError);
    });
    return () => listening.abort();
  }, [take]);
  return dragging;
}

async function receive(transfer: DataTransfer, take?: Taker): Promise<void> {
  const entries = [...transfer.items].flatMap((item) => item.webkitGetAsEntry() ?? []);
  const directory = entries.find((entry) => entry.isDirectory);
  if (!directory) {
    const files = [...transfer.files];
    if (files.length === 0) return;
    if (take) await take(folderOf(files));
    else if (files.length === 1 && RUN_ARCHIVE.test(files[0].name))
      await importRun(folderOf(files));
    else if (!(await takeAsWeights(folderOf(files)))) await importFiles(files);
    return;
  }
  // Thousands of files take some seconds to list.
  useDataset.setState({ isListing: true });
  const top = entries.length === 1 ? entriesIn(directory) : Promise.resolve(entries);
  const files = await top
    .then((found) => filesBelow(found, ""))
    .finally(() => useDataset.setState({ isListing: false }));
  if (take) return take({ name: directory.name, files });
  if (await takeAsWeights({ name: directory.name, files })) return;
  const parts = entries.map(({ name }) => name);
  await importFolder({ name: parts.join(", "), files }, parts);
}

/** Pictures or sounds, as against a model or a run that has one for its README. */
function isMediaData(paths: string[]): boolean {
  return paths.some(kindOfName) && !paths.some((path) => ANY_WEIGHTS.test(path));
}

/** Whether a folder, or a zip of one, is a dataset of pictures or sounds. */
export async function holdsMediaData({ files }: LocalFolder): Promise<boolean> {
  const [name, file] = files[0] ?? [""];
  if (files.length > 1 || !/\.zip$/i.test(name)) return isMediaData(files.map(([path]) => path));
  // What is wrong with a zip is told by whatever goes on to open it.
  return (
    !RUN_ARCHIVE.test(name) && dataEngine.pathsInZip(name, file).then(isMediaData, () => false)
  );
}

/** Pictures or sounds are found by their paths in a folder. Other files are each read as data. */
export function sourceOf({ name, files }: LocalFolder): DataSource {
  return files.some(([path]) => kindOfName(path)) ? { folder: name, files } : { files };
}

/** Among the runs, a drop is a run unless it is plainly a dataset. */
export async function receiveAmongRuns(folder: LocalFolder): Promise<void> {
  if (!(await holdsMediaData(folder))) return importRun(folder);
  // The import's progress and faults are shown there.
  navigate("home");
  await importSource(sourceOf(folder));
}

export function kindOf({ files }: LocalFolder): "model" | "adapters" | "data" {
  if (isMediaData(files.map(([path]) => path))) return "data";
  const has = (pattern: RegExp): boolean => files.some(([path]) => pattern.test(path));
  // A classifier's adapter has a config.json too, but none of the model's weights.
  const hasAdapters = has(/^((lora0\/)?adapter_config\.json|model\/model\.safetensors)$/);
  if (has(/^[^/]+\.gguf$/i) || has(hasAdapters ? MODEL_WEIGHTS : /^config\.json$/)) return "model";
  return hasAdapters ? "adapters" : "data";
}

async function takeAsWeights(folder: LocalFolder): Promise<boolean> {
  if (kindOf(folder) === "model") chooseModelFolder(folder);
  else if (kindOf(folder) === "adapters") await chooseStartingAdapters(folder);
  else return false;
  return true;
}

async function filesBelow(entries: FileSystemEntry[], prefix: string): Promise<[string, File][]> {
  const found = entries
    .filter(({ name }) => !name.startsWith("."))
    .map(async (entry): Promise<[string, File][]> => {
      const path = prefix + entry.name;
      if (entry.isDirectory) return filesBelow(await entriesIn(entry), `${path}/`);
      const file = new Promise<File>((resolve, reject) =>
        (entry as FileSystemFileEntry).file(resolve, reject),
      );
      return [[path, await file]];
    });
  return (await Promise.all(found)).flat();
}

async function entriesIn(directory: FileSystemEntry): Promise<FileSystemEntry[]> {
  const reader = (directory as FileSystemDirectoryEntry).createReader();
  const entries: FileSystemEntry[] = [];
  // A reader gives its entries a page at a time, and then an empty page.
  for (;;) {
    const page = await new Promise<FileSystemEntry[]>((resolve, reject) =>
      reader.readEntries(resolve, reject),
    );
    if (page.length === 0) return entries;
    entries.push(...page);
  }
}
