/** A dataset's layout in words, the same for the page and the CLI. */
import type { Layout } from "./shapes/layout-choice.ts";
import { hasMediaRole, type Mapping, type Shape, shapeOf, templatesOf } from "./shapes/mapping.ts";
import { namesIn } from "./shapes/template.ts";

export const SHAPE_NAMES: Readonly<Record<Shape, string>> = {
  answers: "Prompts and answers",
  chat: "Chats",
  text: "Plain text",
  preference: "Preference pairs",
  label: "Labelled texts",
  prompts: "Prompts alone",
};

const LEARNED = ["reasoning", "completion", "chosen", "label"];
const UNSHOWN = ["rejected", "desirable", "group"];

/** Such as "instruction + input → output". */
export function describeMapping(mapping: Mapping): string {
  const columns = (learned: boolean): string[] =>
    templatesOf(mapping)
      .filter(([key]) => !UNSHOWN.includes(key) && LEARNED.includes(key) === learned)
      .flatMap(([, template]) => namesIn(template));
  return [columns(false).join(" + "), columns(true).join(", ")].filter(Boolean).join(" → ");
}

export function shapeName({ mapping }: Layout): string {
  const shape = shapeOf(mapping) ?? "text";
  if (shape !== "answers" || !hasMediaRole(mapping)) return SHAPE_NAMES[shape];
  const words = mapping.prompt || mapping.messages ? "questions and answers" : "captions";
  return `${mapping.image ? "Pictures" : "Sounds"} with ${words}`;
}
