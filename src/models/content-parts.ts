/** A message whose text has pictures or sounds in it, and the two ways in which chat templates take one. */
import type { MediaFile } from "../media/media-file.ts";
import type { MediaProcessor } from "../media/processor.ts";
import type { Message } from "./message.ts";

export type ContentPart = string | MediaFile;

export function messageOfParts(role: string, parts: readonly ContentPart[]): Message {
  const message: Message = { role, content: "" };
  for (const part of parts) {
    if (typeof part === "string") message.content += part;
    else message.media = [...(message.media ?? []), { at: message.content.length, file: part }];
  }
  return message;
}

export function partsOfMessage({ content, media = [] }: Message): ContentPart[] {
  const parts = media.flatMap(({ at, file }, index) => [
    content.slice(media[index - 1]?.at ?? 0, at),
    file,
  ]);
  return [...parts, content.slice(media.at(-1)?.at ?? 0)].filter((part) => part !== "");
}

/** For a template that takes a list of parts. Qwen2-Audio's knows a sound by its key, not by its type. */
export function withContentParts(message: Message): object {
  const { media: _, ...rest } = message;
  const content = partsOfMessage(message).map((part) => {
    if (typeof part === "string") return { type: "text", text: part };
    return { type: part.facts.kind, [part.facts.kind]: "" };
  });
  return { ...rest, content: content.length > 0 ? content : [{ type: "text", text: "" }] };
}

/** For a template that takes only text, or for no template. */
export function withMediaTokens(message: Message, processor?: MediaProcessor): Message {
  const { media, ...rest } = message;
  if (!media) return message;
  const texts = partsOfMessage(message).map((part) =>
    typeof part === "string" ? part : processor?.token,
  );
  return { ...rest, content: texts.join("") };
}
