/** Chooses a chat template and fills it in, as transformers' `apply_chat_template` does. */

import type { Template } from "@huggingface/jinja";
import { z } from "zod";
import { ChoraleError } from "../errors.ts";
import { writeSpelled } from "../formats/exact-json.ts";
import type { MediaProcessor } from "../media/processor.ts";
import { withContentParts, withMediaTokens } from "./content-parts.ts";
import type { Message } from "./message.ts";
import { type Jinja, limitedRenderer } from "./template-limits.ts";
import { PYTHON_GLOBALS, writeAsPython } from "./template-values.ts";

const TOKEN_KEYS = ["bos", "eos", "unk", "sep", "pad", "cls", "mask"].map((key) => `${key}_token`);

/** One template, or several by name. */
const templatesSchema = z.union(
  [
    z.string().transform((template) => ({ default: template })),
    z
      .array(z.object({ name: z.string(), template: z.string() }))
      .transform((list) => Object.fromEntries(list.map(({ name, template }) => [name, template]))),
    z.record(z.string(), z.string()),
  ],
  "its chat_template is neither a text nor a list of names and templates",
);

const dated = new WeakSet<object>();

/** Whether the template behind a `renderChat` asks for today's date. */
export function writesDate(renderChat: object | undefined): boolean {
  return !!renderChat && dated.has(renderChat);
}

/** From a tokenizer's config. Gives nothing when that has no template. */
export function chatRenderer(
  config: Record<string, unknown>,
  jinja: Jinja,
  processor?: MediaProcessor,
) {
  if (!config.chat_template) return undefined;
  const parsed = templatesSchema.safeParse(config.chat_template);
  if (!parsed.success) throw new Error(parsed.error.issues[0].message);
  const sources: Record<string, string | undefined> = parsed.data;
  const tokens = Object.fromEntries(
    TOKEN_KEYS.filter((key) => config[key]).map((key) => [key, config[key]]),
  );
  const compiled = new Map<string, Template>();
  const run = limitedRenderer(jinja);

  const fill = (messages: readonly object[], add_generation_prompt: boolean, tools?: object[]) => {
    const source = (tools && sources.tool_use) ?? sources.default;
    if (source === undefined) {
      throw new ChoraleError(
        `None of the model's chat templates (${Object.keys(sources).join(", ")}) is named ` +
          '"default". Give one that name in its tokenizer_config.json, or set chat_format to plain.',
      );
    }
    let template = compiled.get(source);
    if (!template) {
      template = new jinja.Template(source);
      writeAsPython(template.parsed);
      compiled.set(source, template);
    }
    return writeSpelled({ messages, tools: tools ?? null }, (chat) =>
      run(template, {
        ...PYTHON_GLOBALS,
        ...chat,
        add_generation_prompt,
        documents: null,
        ...tokens,
      }),
    );
  };
  const takesParts = !!processor && writesParts(fill);
  const render = (messages: readonly Message[], forAnswer: boolean, tools?: object[]): string =>
    fill(
      messages.map((each) =>
        takesParts ? withContentParts(each) : withMediaTokens(each, processor),
      ),
      forAnswer,
      tools,
    );
  if (Object.values(sources).some((source) => source?.includes("strftime_now("))) dated.add(render);
  return render;
}

/** A template that is made for text refuses a list of parts, or writes it out with its keys. */
function writesParts(fill: (messages: readonly object[], forAnswer: boolean) => string): boolean {
  const content = [{ type: "text", text: "<question>", "<unknown>": "" }];
  try {
    const text = fill([{ role: "user", content }], true);
    return text.includes("<question>") && !text.includes("<unknown>");
  } catch {
    return false;
  }
}
