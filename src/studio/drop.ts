/** Files dropped anywhere on the page: a model if there is a config.json among them, else data. */
import { useEffect, useState } from "react";
import { importFiles, useDataset } from "./stores/dataset.ts";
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
      if (dataTransfer) void receive(dataTransfer);
    });
    return () => listening.abort();
  }, [enabled]);
  return dragging;
}

async function receive(transfer: DataTransfer): Promise<void> {
  const entries = [...transfer.items].map((item) => item.webkitGetAsEntry());
  const directory = entries.find((entry) => entry?.isDirectory) as
    | FileSystemDirectoryEntry
    | undefined;
  const files = directory ? await filesIn(directory) : [...transfer.files];
  if (files.some(({ name }) => name === "config.json")) {
    chooseModelFolder(directory?.name ?? "dropped model", files);
  } else if (files.length > 0) {
    await importFiles(files);
  } else {
    useDataset.setState({
      error: "That folder has no files in it. Drop a file, or a model's folder.",
    });
  }
}

async function filesIn(directory: FileSystemDirectoryEntry): Promise<File[]> {
  const reader = directory.createReader();
  const files: File[] = [];
  // A reader gives its entries a page at a time, and then an empty page.
  for (;;) {
    const page = await new Promise<FileSystemEntry[]>((resolve, reject) =>
      reader.readEntries(resolve, reject),
    );
    if (page.length === 0) return files;
    for (const entry of page.filter(({ isFile, name }) => isFile && !name.startsWith("."))) {
      files.push(
        await new Promise((resolve, reject) =>
          (entry as FileSystemFileEntry).file(resolve, reject),
        ),
      );
    }
  }
}
