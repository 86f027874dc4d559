/** The ways in which a row points at a picture or a sound. */
import { unboxed } from "../../formats/exact-json.ts";
import { kindOfName } from "../../media/file-types.ts";
import { type Fields, isRecord } from "../read/source.ts";
import { type MediaCell, mediaIn } from "./cell.ts";

export type Reference =
  { path: string } | { url: string } | { base64: string; name?: string } | { cell: MediaCell };

export const URL_FAULT =
  "it is a URL, which is never fetched; download the file into the dataset's folder, and give its path";
export const MISSING_FAULT =
  "it is not in the dataset's folder; correct the path, or give the folder that holds both the captions and the files";
export const OUTSIDE_FAULT =
  "it leads out of the dataset's folder; copy the file into the folder, and give its path from there";

const MOST_PATH_CHARACTERS = 2048;
const BYTES_KEYS = ["bytes", "data", "base64"];
const PLACE_KEYS = ["path", "url", "src", "source", "file_uri", "fileUri", "file_name"];
const TYPE_KEYS = ["type", "format", "media_type", "mime_type", "mimeType"];
const OWN_KEYS = [...BYTES_KEYS, ...PLACE_KEYS, ...TYPE_KEYS, "$media"];

/** Of a path, a URL, a data URL, or an object such as `{bytes, path}` or `{url}`. */
export function referenceIn(value: unknown): Reference | undefined {
  if (typeof unboxed(value) === "number") return { path: String(unboxed(value)) };
  if (typeof value === "string") return referenceInText(value.trim());
  if (!isRecord(value)) return undefined;
  if (mediaIn(value)) return { cell: value as unknown as MediaCell };
  const bytes = BYTES_KEYS.map((key) => value[key]).find(Boolean);
  if (typeof bytes === "string" && !bytes.startsWith("data:")) {
    return { base64: bytes, name: typeof value.path === "string" ? value.path : undefined };
  }
  return referenceIn(bytes ?? PLACE_KEYS.map((key) => value[key]).find(Boolean));
}

/** What an object that points at a file holds besides, such as OpenAI's `detail`. */
export function besideReference(value: unknown): Fields {
  const entries = isRecord(value) ? Object.entries(value) : [];
  return Object.fromEntries(entries.filter(([key]) => !OWN_KEYS.includes(key)));
}

function referenceInText(text: string): Reference | undefined {
  const header = /^data:[^,]{0,100};base64,/i.exec(text)?.[0];
  if (header) return { base64: text.slice(header.length) };
  if (startsAsMedia(text)) return { base64: text };
  if (/^file:\/\//i.test(text)) return { path: text.slice("file://".length) };
  if (/^[a-z][\w+.-]+:\/\//i.test(text)) return { url: text };
  return text ? { path: text } : undefined;
}

/** Whether base64 begins as a JPEG, PNG, RIFF, Ogg, FLAC or MP3 file does. */
export function startsAsMedia(base64: string): boolean {
  return /^(\/9j\/|iVBORw0K|UklGR|T2dnUw|ZkxhQ|SUQz|\/\/[uM+])[\w+/]{40}/.test(base64);
}

/** Flickr's lists number the captions of a picture, as in "dog.jpg#2". */
export function withoutNumber(path: string): string {
  return path.replace(/#\d+$/, "");
}

export function isMediaPath(path: string): boolean {
  const isShort = path.length <= MOST_PATH_CHARACTERS && !path.includes("\n");
  return isShort && !!kindOfName(withoutNumber(path));
}

/** `path` as seen from the folder's top, if it starts at `from`. Nothing, if it leaves the folder. */
export function pathWithin(from: string, path: string): string | undefined {
  if (/^([/\\]|~[/\\]|[a-z]:)/i.test(path)) return undefined;
  const parts: string[] = [];
  for (const part of `${from}/${path}`.split(/[/\\]/)) {
    if (part === "..") {
      if (parts.pop() === undefined) return undefined;
    } else if (part && part !== ".") parts.push(part);
  }
  return parts.join("/");
}

export function folderOf(path: string): string {
  return path.slice(0, Math.max(0, path.lastIndexOf("/")));
}

export function lastPartOf(path: string): string {
  return path.slice(path.lastIndexOf("/") + 1);
}

export function withoutExtension(path: string): string {
  return path.replace(/\.\w+$/, "");
}
