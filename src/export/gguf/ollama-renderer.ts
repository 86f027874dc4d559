/**
 * Ollama writes Gemma 4's prompts with code of its own, whatever template it is given. A Modelfile
 * can only choose among its renderers.
 */
import { renderExample } from "../../data/render.ts";
import { conversation } from "../../decode/prompt.ts";
import type { Job } from "../exporter.ts";

/** How each opens an answer while thinking is off. Left to itself, Ollama guesses by the model's name. */
const OPENINGS = {
  "gemma4-small": "<|turn>model\n",
  "gemma4-large": "<|turn>model\n<|channel>thought\n<channel|>",
};

/** Ollama turns thinking on if the parser knows of it. This one still reads calls of tools. */
export const GEMMA4_PARSER = "gemma4-no-thinking";

/** The renderer that writes the run's prompts, if one does. */
export function gemma4Renderer({ run, tokenizer }: Job): string | undefined {
  const prompt = conversation(["?", "!", "?"], run.style ?? { plain: false });
  if (typeof prompt === "string") return undefined;
  const messages = [...prompt.messages, { role: "assistant", content: "…" }];
  const trained = renderExample({ messages }, tokenizer)
    .pieces.slice(0, -1)
    .map(({ text }) => text)
    .join("");
  const turns = prompt.messages.map(
    ({ role, content }) =>
      `<|turn>${role === "assistant" ? "model" : role}\n${content.trim()}<turn|>\n`,
  );
  return Object.entries(OPENINGS).find(
    ([, opening]) => trained === `<bos>${turns.join("")}${opening}`,
  )?.[0];
}
