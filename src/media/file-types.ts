/** Names only say which files are meant as media. What a file is, its bytes say. */
import type { MediaFacts, MediaKind } from "./media-file.ts";

const MEDIA_EXTENSIONS: Readonly<Record<MediaKind, readonly string[]>> = {
  image: ["jpg", "jpeg", "jfif", "png", "webp"],
  audio: ["wav", "wave", "mp3", "flac", "ogg", "oga", "opus"],
};

/** These cannot be decoded. They count as media so that their rows are listed, with the remedy. */
const OTHER_EXTENSIONS: Readonly<Record<MediaKind, readonly string[]>> = {
  image: ["gif", "bmp", "tif", "tiff", "heic", "heif", "avif"],
  audio: ["m4a", "aac", "aif", "aiff", "wma"],
};

export const FILE_TYPE_NAMES: Readonly<Record<MediaKind, string>> = {
  image: "JPEG, PNG or WebP",
  audio: "WAV, MP3, FLAC or Ogg",
};

export function extensionOf({ mimeType }: MediaFacts): string {
  return mimeType.split("/")[1].replace("mpeg", "mp3");
}

export function kindOfName(path: string): MediaKind | undefined {
  const extension = /\.(\w+)$/.exec(path)?.[1].toLowerCase() ?? "";
  return (["image", "audio"] as const).find(
    (kind) =>
      MEDIA_EXTENSIONS[kind].includes(extension) || OTHER_EXTENSIONS[kind].includes(extension),
  );
}
