/** Folders of pictures and sounds with their captions, and what importing them gives. */
import { zipSync } from "fflate";
import { nodeCodecs } from "../cli/codecs.ts";
import { recordOf } from "../data/entry.ts";
import { mediaOf } from "../data/example.ts";
import { gatherFolder } from "../data/gather/folder.ts";
import { importDataset } from "../data/import.ts";
import { bytesFile, textBytes } from "../formats/folder.ts";
import { assistant, user } from "./data-files.ts";
import { collect, memoryStorage } from "./memory.ts";

export const asBytes = (content) => (typeof content === "string" ? textBytes(content) : content);
export const ASK = "Describe this image.";
export const chat = (...parts) => ({ messages: [user(parts), assistant("A dog.")] });
export const zipOf = (files, rename = (path) => path) =>
  zipSync(Object.fromEntries(Object.entries(files).map(([k, v]) => [rename(k), asBytes(v)])));
export const mediaKeys = ({ storage }) =>
  [...storage.entries.keys()].filter((key) => /media/.test(key));
export const filesOf = async (rows) =>
  (await collect(rows)).flatMap(({ example }) => mediaOf(example));

/** `files` maps paths to text or bytes. */
export async function importFolder(files, options = {}, storage = memoryStorage()) {
  const open = async (path) => bytesFile(path, asBytes(files[path]));
  const gathered = await gatherFolder({ name: "set", paths: Object.keys(files), open }, options);
  return importDataset(storage, gathered.files, { codecs: nodeCodecs, ...gathered, ...options });
}

/** Each chat on a line, such as "[a.png]Describe this image. > A dog." */
export async function linesIn(dataset) {
  const spelled = ({ content }) =>
    typeof content === "string"
      ? content
      : content.map(({ text, path }) => text ?? `[${path}]`).join("");
  return (await collect((await dataset).rows())).map((row) => {
    const { text, messages, prompt, completion, chosen, rejected } = recordOf(row, false);
    const turns = [messages, prompt, completion, chosen, rejected].flatMap((part) => part ?? []);
    return text ?? turns.map(spelled).join(" > ");
  });
}
