/**
 * Ollama writes Gemma 4's prompts with code of its own, whatever template it is given. A Modelfile
 * can only choose among its renderers.
 */
import { renderExample } from "../../data/render.ts";
import { conversation } from "../../decode/prompt.ts";
import type { Job } from "../exporter.ts";

export const GEMMA4_LINES = [
  // Ollama would guess by the model's name or size, and the other opens an answer with an empty thought.
  "RENDERER gemma4-small",
  // Ollama turns thinking on if the parser knows of it. This one still reads calls of tools.
  "PARSER gemma4-no-thinking",
];

/** Whether that renderer writes the run's prompts. */
export function fitsGemma4Renderer({ run, tokenizer }: Job): boolean {
  const prompt = conversation(["?", "!", "?"], run.style ?? { plain: false });
  if (typeof prompt === "string") return false;
  const messages = [...prompt.messages, { role: "assistant", content: "…" }];
  const trained = renderExample({ messages }, tokenizer)
    .pieces.slice(0, -1)
    .map(({ text }) => text)
    .join("");
  const turns = prompt.messages.map(
    ({ role, content }) =>
      `<|turn>${role === "assistant" ? "model" : role}\n${content.trim()}<turn|>\n`,
  );
  return trained === `<bos>${turns.join("")}<|turn>model\n`;
}
