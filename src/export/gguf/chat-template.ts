/**
 * The Jinja template that gives the prompts of training. llama.cpp chats by it, and so does Ollama,
 * in spite of the Modelfile, if it mentions tools or thinking.
 */
import { RowError } from "../../data/example.ts";
import { renderExample } from "../../data/render.ts";
import type { Job } from "../exporter.ts";
import { chatTemplate } from "../model-files.ts";

const ESCAPES: Readonly<Record<string, string>> = { "\n": "n", "\r": "r" };

export function trainingTemplate(job: Job): string {
  const { plain, system } = job.run.style ?? {};
  if (plain) {
    // llama.cpp drops a start token here that it adds itself.
    const start = literal(job.tokenizer.decode(job.tokenizer.startIds));
    return `{{ ${start} }}{% for message in messages %}{{ message['content'] }}{% endfor %}`;
  }
  const template = withTrainedOpening(job, chatTemplate(job));
  if (!system) return template;
  // Jinja drops the line break after a block, which would otherwise be the template's own first.
  return (
    "{% if not messages or messages[0]['role'] != 'system' %}" +
    `{% set messages = [{'role': 'system', 'content': ${literal(system)}}] + messages %}` +
    `{% endif %}\n${template}`
  );
}

/** Some templates open a new answer otherwise than a finished one, such as with "<think>". */
function withTrainedOpening({ tokenizer, note }: Job, template: string): string {
  if (!tokenizer.renderChat) return template;
  const question = [{ role: "user", content: "?" }];
  let trained: string;
  try {
    const messages = [...question, { role: "assistant", content: "…" }];
    trained = renderExample({ messages }, tokenizer).pieces[0].text;
  } catch (error) {
    if (error instanceof RowError) return template;
    throw error;
  }
  if (tokenizer.renderChat(question, true) === trained) return template;
  const closed = tokenizer.renderChat(question, false);
  if (!trained.startsWith(closed)) {
    note(
      "The model's chat template opens an answer otherwise than in training, in llama.cpp and perhaps in Ollama.",
    );
    return template;
  }
  return (
    "{% set opens_answer = add_generation_prompt %}{% set add_generation_prompt = false %}\n" +
    // Jinja drops a line break at the very end, where this one no longer is.
    template.replace(/\r?\n$/, "") +
    `{{ ${literal(trained.slice(closed.length))} if opens_answer else '' }}`
  );
}

/** With only the escapes that every Jinja knows: llama.cpp's has no \u. */
function literal(text: string): string {
  return `'${text.replace(/['\\\n\r]/g, (character) => `\\${ESCAPES[character] ?? character}`)}'`;
}
