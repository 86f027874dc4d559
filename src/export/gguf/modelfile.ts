/**
 * Ollama's Modelfile. Ollama runs Go templates and models have Jinja ones, so the text around each
 * message is found by rendering a few chats, the way that training does.
 */
import { renderExample } from "../../data/render.ts";
import { stopTokens } from "../../decode/prompt.ts";
import type { Job } from "../exporter.ts";
import { fitsGemma4Renderer, GEMMA4_LINES } from "./ollama-renderer.ts";
import { startToken } from "./vocabulary.ts";

const MARK = "\ue001";
/** The messages run on, as in the GGUF file's own template. */
const PLAIN_TEMPLATE = "{{ range .Messages }}{{ .Content }}{{ end }}";

/** Gives nothing if no Modelfile would make Ollama write the prompts of training. */
export function modelfile(job: Job, architecture: string, file: string): string | undefined {
  const { tokenizer, run } = job;
  const { plain, system } = run.style ?? {};
  // The parser has no escapes, and drops what is not printable. Such a prompt goes in the template.
  const unquotable = system && /""|(?![ \n\t])[\p{C}\p{Z}]/u.test(system) ? system : undefined;
  const format =
    architecture === "gemma4"
      ? rendererLines(job, !!unquotable)
      : [`TEMPLATE """${plain ? PLAIN_TEMPLATE : goTemplate(job, unquotable)}"""`];
  if (!format) return undefined;
  const stops = stopTokens(tokenizer).map((id) => tokenizer.decode([id]));
  return [
    `FROM ./${file}`,
    ...format,
    ...(system && !unquotable && !plain ? [`SYSTEM """${system}"""`] : []),
    ...stops.filter((stop) => /^[^\s"]+$/.test(stop)).map((stop) => `PARAMETER stop "${stop}"`),
    "",
  ].join("\n");
}

function rendererLines(job: Job, isSystemUnquotable: boolean): string[] | undefined {
  const fits = fitsGemma4Renderer(job);
  if (fits && !isSystemUnquotable) return GEMMA4_LINES;
  const obstacle = fits
    ? "a Modelfile cannot quote this run's system prompt"
    : "this run was trained in another";
  job.note(
    `There is no Modelfile: Ollama writes Gemma 4's prompts in a fixed format, and ${obstacle}. Use llama.cpp.`,
  );
  return undefined;
}

function goTemplate(job: Job, defaultSystem?: string): string {
  const { tokenizer, note } = job;
  const start = startToken(job);
  const opening = start === undefined ? "" : tokenizer.decode([start]);
  /** The texts before, between and after the messages of a prompt. */
  function around(...roles: string[]): string[] | undefined {
    const messages = [...roles, "assistant"].map((role) => ({ role, content: MARK }));
    try {
      const { pieces } = renderExample({ messages }, tokenizer);
      const text = pieces
        .slice(0, -1)
        .map((piece) => piece.text)
        .join("");
      const parts = text.slice(text.startsWith(opening) ? opening.length : 0).split(MARK);
      return parts.length === roles.length + 1 ? parts : undefined;
    } catch {
      return undefined;
    }
  }
  const [beforeUser, beforeAnswer] = around("user") ?? ["", ""];
  const [beforeSystem, afterSystem] = around("system", "user") ?? [beforeUser, "\n\n"];
  const [, afterUser, afterAnswer] = around("user", "assistant", "user") ?? [
    "",
    beforeAnswer,
    beforeUser,
  ];
  const longer = around("system", "user", "assistant", "user");
  const composed = [beforeSystem, afterSystem, afterUser, afterAnswer, beforeAnswer];
  if (longer?.join(MARK) !== composed.join(MARK)) {
    note(
      "In a longer chat with a system prompt, the Modelfile's template differs from the model's own.",
    );
  }
  const unprompted = defaultSystem ? beforeSystem + defaultSystem + afterSystem : beforeUser;
  return (
    `{{ if .System }}${literal(beforeSystem)}{{ .System }}${literal(afterSystem)}` +
    `{{ else }}${literal(unprompted)}{{ end }}` +
    '{{ range .Messages }}{{ if eq .Role "user" }}{{ .Content }}' +
    `{{ else if eq .Role "assistant" }}${literal(afterUser)}{{ .Content }}${literal(afterAnswer)}` +
    `{{ end }}{{ end }}${literal(beforeAnswer)}`
  );
}

/** Text that neither Go's templates nor the Modelfile's quotes can take for their own. */
function literal(text: string): string {
  if (!/["{]|(?![ \n])[\p{C}\p{Z}]/u.test(text)) return text;
  const escaped = text.replace(/["\\{}]|(?! )[\p{C}\p{Z}]/gu, (character) => {
    return `\\U${(character.codePointAt(0) ?? 0).toString(16).padStart(8, "0")}`;
  });
  return `{{ "${escaped}" }}`;
}
