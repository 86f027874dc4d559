import { Template } from "@huggingface/jinja";
import { describe, expect, test } from "vitest";
import { conversation, encodePrompt } from "../../decode/prompt.ts";
import { joinBytes } from "../../formats/dtypes.ts";
import { bytesFile, jsonBytes, memoryFolder } from "../../formats/folder.ts";
import { readGgufHeader } from "../../formats/gguf.ts";
import { describeModel } from "../../models/model.ts";
import { loadTokenizer } from "../../models/tokenizer.ts";
import { tokenizerFor } from "../../models/tokenizer-settings.ts";
import { runFiles } from "../../runs/write-run.ts";
import { collect } from "../../testing/memory.ts";
import {
  CHAT_TEMPLATE,
  randomAdapter,
  tinyLlama,
  tinyTokenizerFiles,
} from "../../testing/tiny-model.ts";
import { pairs, tinyPlan } from "../../testing/training.ts";
import { readExportable } from "../exportable.ts";
import { planExport } from "../plan-export.ts";

const plan = await tinyPlan(pairs(4), { num_hyps: 1 });
const hypotheses = [randomAdapter(plan.targets, 3, 0)];
const trained = await readExportable(
  memoryFolder("run", await runFiles(plan, { step: 1, hypotheses }, [])),
);
const text = (bytes) => new TextDecoder().decode(bytes);

/** Ollama prefers such a template to the Modelfile's. */
const WITH_TOOLS = `{% if tools %}{{ tools }}{% endif %}${CHAT_TEMPLATE}`;
const THINKING = `${WITH_TOOLS}{% if add_generation_prompt %}<think>{% endif %}\n`;
const SYSTEM = `It's "Pip" \\n {{ 1 }} %}\r\n\u00a0.`;

async function exported(format, { style, chat_format, chat_template = WITH_TOOLS }) {
  const files = { ...tinyLlama().files, ...tinyTokenizerFiles({ chat_template }) };
  // GGUF can hold this kind of tokenizer.
  const definition = JSON.parse(text(files["tokenizer.json"]));
  definition.model.byte_fallback = true;
  files["tokenizer.json"] = jsonBytes(definition);
  const base = await describeModel(memoryFolder("tiny", files));
  const run = { ...trained, style, recipe: { ...trained.recipe, chat_format } };
  const out = {};
  for (const file of (await planExport(run, { format }, { base })).files) {
    out[file.path] = joinBytes(await collect(file.chunks()));
  }
  const consumer =
    format === "gguf"
      ? (await describeModel({ ...memoryFolder("export", out), paths: Object.keys(out) })).tokenizer
      : await loadTokenizer(memoryFolder("export", { ...files, ...out }));
  const source =
    format === "gguf"
      ? (await readGgufHeader(bytesFile("export", out["model-F16.gguf"]))).metadata[
          "tokenizer.chat_template"
        ]
      : text(out["chat_template.jinja"]);
  return { consumer, source, tokenizer: tokenizerFor(base.tokenizer, { chat_format }) };
}

describe.each(["gguf", "gguf-lora"])("the template of a %s export", (format) => {
  test.each([
    ["chats", { style: { plain: false } }],
    ["plain prompts", { style: { plain: true } }],
    ["a system prompt", { style: { plain: false, system: SYSTEM } }],
    ["the plain chat format", { style: { plain: false, system: SYSTEM }, chat_format: "plain" }],
    [
      "a template that starts to think",
      { style: { plain: false, system: SYSTEM }, chat_template: THINKING },
    ],
  ])("gives the prompts of a run with %s", async (_, run) => {
    const { consumer, tokenizer } = await exported(format, run);
    for (const turns of [["One?"], ["One?", "Yes.", "Two?"]]) {
      const { messages } = conversation(turns, { plain: false });
      expect(tokenizer.encode(consumer.renderChat(messages, true))).toEqual(
        encodePrompt(conversation(turns, run.style), tokenizer),
      );
    }
  });

  test.each([
    ["only if told", "enable_thinking is defined and enable_thinking"],
    ["unless told not to", "enable_thinking is not defined or enable_thinking"],
  ])("is deaf to a server's switch, if the model thinks %s", async (_, thinks) => {
    const chat_template = `{% if ${thinks} %}Think.{% endif %}${CHAT_TEMPLATE}`;
    const { source, tokenizer } = await exported(format, { chat_template });
    const messages = [{ role: "user", content: "Hi" }];
    const given = { messages, add_generation_prompt: true, bos_token: "<s>", eos_token: "</s>" };
    for (const enable_thinking of [true, false]) {
      expect(new Template(source).render({ ...given, enable_thinking })).toBe(
        tokenizer.renderChat(messages, true),
      );
    }
  });

  test("keeps the run's system prompt to the letter, unless the chat has its own", async () => {
    const { consumer } = await exported(format, { style: { plain: false, system: SYSTEM } });
    const rendered = (system) =>
      consumer.renderChat(conversation(["Hi"], { plain: false, system }).messages, true);
    expect(rendered()).toBe(`<s><system>${SYSTEM}</s>\n<user>Hi</s>\n<assistant>`);
    expect(rendered("Own")).toBe("<s><system>Own</s>\n<user>Hi</s>\n<assistant>");
  });
});
