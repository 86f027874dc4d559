/** Prompts as programs give them. */

import { type Prompt as Chat, conversation, type PromptStyle } from "../decode/prompt.ts";
import { ChoraleError } from "../errors.ts";
import { blobFile } from "../formats/folder.ts";
import { browserCodecs } from "../media/browser-codecs.ts";
import type { MediaFile, MediaKind } from "../media/media-file.ts";
import { type ContentPart, messageOfParts } from "../models/content-parts.ts";
import { openMediaOfKind } from "../service/prompt-media.ts";

export type PromptPart =
  { type: "text"; text: string } | { type: "image"; image: Blob } | { type: "audio"; audio: Blob };

/**
 * A question, which is put as the training prompts were; files to describe, which are asked about as
 * in training unless there is a `text`; or a whole chat.
 */
export type Prompt =
  | string
  | { image?: Blob; audio?: Blob; text?: string }
  | readonly { role: string; content: string | readonly PromptPart[] }[];

export async function readPrompt(prompt: Prompt, style: PromptStyle): Promise<Chat> {
  if (typeof prompt === "string") return conversation([prompt], style);
  if (!isChat(prompt)) {
    const files = (["image", "audio"] as const).flatMap((kind) =>
      prompt[kind] ? open(kind, prompt[kind]) : [],
    );
    return conversation([prompt.text ?? ""], style, await Promise.all(files));
  }
  const messages = prompt.map(async (message) => {
    const { role, content } = message;
    if (typeof content === "string") return { ...message, content };
    return { ...message, ...messageOfParts(role, await Promise.all(content.map(readPart))) };
  });
  return { messages: await Promise.all(messages) };
}

function isChat(prompt: Prompt): prompt is Extract<Prompt, readonly unknown[]> {
  return Array.isArray(prompt);
}

async function readPart(part: PromptPart): Promise<ContentPart> {
  if (part.type === "text") return part.text;
  return open(part.type, part.type === "image" ? part.image : part.audio);
}

function open(kind: MediaKind, blob: unknown): Promise<MediaFile> {
  if (!(blob instanceof Blob)) {
    throw new ChoraleError(
      'A part of the prompt is neither text nor a file. Give { type: "text", text }, or a File or Blob as image or audio.',
    );
  }
  const name = blob instanceof File ? blob.name : `the prompt's ${kind}`;
  return openMediaOfKind(kind, blobFile(name, blob), browserCodecs);
}
