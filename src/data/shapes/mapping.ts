/**
 * A mapping says where each part of an example comes from. Each entry is a template such as
 * "Summarise: {dialogue}". Recognised shapes, guesses and the user's own choices are all mappings.
 */

export interface Mapping {
  /** A whole chat or, beside `chosen`, the chat so far. */
  messages?: string;
  system?: string;
  history?: string;
  tools?: string;
  /** The columns of the prompt's pictures. An empty template says that there are none. */
  image?: string;
  /** The same for sounds. */
  audio?: string;
  /** Beside a picture or a sound, a short instruction stands in for it. */
  prompt?: string;
  /** One for each answer. */
  completion?: string[];
  chosen?: string;
  rejected?: string;
  text?: string;
  label?: string;
  /** What the model thinks before its last answer. */
  reasoning?: string;
  /** False marks an answer to avoid. */
  desirable?: string;
  /** Rows that share it are held out together. */
  group?: string;
  /** The model continues the prompt as it stands, without its chat template. */
  plain?: boolean;
}

export const TEMPLATE_KEYS = [
  "messages",
  "system",
  "history",
  "tools",
  "image",
  "audio",
  "prompt",
  "completion",
  "chosen",
  "rejected",
  "text",
  "label",
  "reasoning",
  "desirable",
  "group",
] as const;
export type TemplateKey = (typeof TEMPLATE_KEYS)[number];

export const MEDIA_KEYS = ["image", "audio"] as const;

export function hasMediaRole({ image, audio }: Mapping): boolean {
  return !!(image || audio);
}

export type Shape = "chat" | "answers" | "preference" | "label" | "text" | "prompts";

/** Nothing, if a part is missing. */
export function shapeOf(mapping: Mapping): Shape | undefined {
  const { messages, prompt, completion, chosen, rejected, text, label } = mapping;
  if (chosen || rejected) return chosen && rejected ? "preference" : undefined;
  if (completion?.length)
    return prompt || messages || hasMediaRole(mapping) ? "answers" : undefined;
  if (label) return text ? "label" : undefined;
  if (messages) return "chat";
  if (text) return "text";
  return prompt ? "prompts" : undefined;
}

export function templatesOf(mapping: Mapping): [TemplateKey, string][] {
  return TEMPLATE_KEYS.flatMap((key) =>
    [mapping[key] ?? []].flat().map((template): [TemplateKey, string] => [key, template]),
  );
}

const KEYS_READ: Record<Shape, readonly TemplateKey[]> = {
  answers: ["system", "history", "tools", "prompt", "messages", "completion", "reasoning"],
  chat: ["system", "tools", "messages", "reasoning"],
  preference: ["system", "history", "tools", "prompt", "messages", "chosen", "rejected"],
  prompts: ["system", "history", "tools", "prompt"],
  label: ["text", "label"],
  text: ["text"],
};

export function keysRead(shape: Shape): TemplateKey[] {
  const media = shape === "text" || shape === "label" ? [] : MEDIA_KEYS;
  return [...media, ...KEYS_READ[shape], "desirable", "group"];
}

/** The templates that the mapping's shape has a place for. */
export function templatesInUse(mapping: Mapping): string[] {
  const keys = keysRead(shapeOf(mapping) ?? "text");
  const displaced = mapping.prompt && shapeOf(mapping) !== "chat" ? "messages" : "history";
  return templatesOf(mapping)
    .filter(([key]) => keys.includes(key) && key !== displaced)
    .map(([, template]) => template);
}
