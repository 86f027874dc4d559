/** Files dropped anywhere on the page: a model if there is a config.json among them, else data. */
import { useEffect, useState } from "react";
import { importFiles, importSource, showDataError } from "./stores/dataset.ts";
import { useSettings } from "./stores/settings.ts";

export function chooseModelFolder(name: string, files: File[]): void {
  useSettings.setState({ source: "folder", folder: { name, files } });
}

/** Whether files are being dragged over the page. */
export function useFileDrop(enabled: boolean): boolean {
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
          if (enabled) handle(event);
        },
        { signal: listening.signal },
      );
    listen("dragover", () => setDragging(true));
    listen("dragleave", () => setDragging(false));
    listen("drop", ({ dataTransfer }) => {
      setDragging(false);
      if (dataTransfer) receive(dataTransfer).catch(showDataError);
    });
    return () => listening.abort();
  }, [enabled]);
  return dragging;
}

async function receive(transfer: DataTransfer): Promise<void> {
  const entries = [...transfer.items].flatMap((item) => item.webkitGetAsEntry() ?? []);
  const directory = entries.find((entry) => entry.isDirectory);
  if (!directory) {
    const files = [...transfer.files];
    return isModel(files) ? chooseModelFolder("dropped model", files) : importFiles(files);
  }
  const top = entries.length === 1 ? await entriesIn(directory) : entries;
  const files = await filesBelow(top, "");
  const topFiles = files.filter(([path]) => !path.includes("/")).map(([, file]) => file);
  if (isModel(topFiles)) chooseModelFolder(directory.name, topFiles);
  else await importSource({ folder: entries.map(({ name }) => name).join(", "), files });
}

function isModel(files: File[]): boolean {
  return files.some(({ name }) => name === "config.json");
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
