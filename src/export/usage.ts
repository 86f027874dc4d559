/** The few lines that use an export where it is going. They run inside the exported folder. */
import type { PromptStyle } from "../decode/prompt.ts";
import type { AdapterWeights } from "../formats/peft.ts";
import type { MediaKind } from "../media/media-file.ts";
import { isBuiltInModel } from "../models/built-in.ts";
import { classifierObstacle } from "../models/config-files.ts";
import { IDEFICS_ROOT, TEXT_ROOT } from "../models/multimodal.ts";
import { quoted as inQuotes } from "../recipe/command.ts";
import type { Format, Precision } from "./formats.ts";
import { askingLines, MEDIA_LOADERS, mediaImports } from "./media-usage.ts";

export interface Usage {
  language: "python" | "sh" | "js";
  code: string;
}

export interface UsageFacts {
  model: string;
  /** Its commit on the Hub. */
  revision?: string;
  precision?: Precision;
  style?: PromptStyle;
  classifies?: boolean;
  isMultiLabel?: boolean;
  /** A classifier's base's. */
  modelType?: string;
  /** The adapter's modules are named as in the class that also takes pictures. */
  multimodal?: boolean;
  /** What the model reads besides text. */
  reads?: MediaKind;
  /** The run's `do_image_splitting`, for a model that can split pictures. */
  splits?: boolean;
  /** The run's `chat_format` was plain. */
  isPlain?: boolean;
  /** Every weight was trained, so there is a model in place of an adapter. */
  isModel?: boolean;
  /** The adapter has a tokenizer of its own, and the base needs a row for each of its tokens. */
  addsTokens?: boolean;
  /** The base is an LFM3 that needs another config in transformers. */
  partialRope?: boolean;
  /** The `enable_thinking` that gives the prompts of training, if the base's template reads it. */
  thinks?: boolean;
  /** Ollama cannot give the prompts of training, so there is no Modelfile. */
  withoutOllama?: boolean;
  /** The folder of the first hypothesis: "." if there is only one. */
  folder: string;
}

export function usageFactsOf(
  weights: AdapterWeights,
  { added_tokens, do_image_splitting, chat_format }: Readonly<Record<string, unknown>>,
): Partial<UsageFacts> {
  const isIn = (root: string): boolean =>
    [...weights.keys()].some((name) => name.startsWith(`${root}.`));
  const canSplit = isIn(IDEFICS_ROOT) && typeof do_image_splitting === "boolean";
  return {
    splits: canSplit ? do_image_splitting : undefined,
    isPlain: chat_format === "plain",
    multimodal: isIn(TEXT_ROOT) || isIn(IDEFICS_ROOT),
    isModel: weights.changes?.full,
    addsTokens: Array.isArray(added_tokens) && added_tokens.length > 0,
  };
}

export const QUESTION = "What happened today?";

/** On one line, so that it can end neither a comment nor a model card's code block. */
export function shellWord(text: string): string {
  return inQuotes(text.replace(/\p{Cc}/gu, " "));
}

export function ggufFileName(precision?: Precision): string {
  return `model-${precision?.toUpperCase()}.gguf`;
}

export function usageOf(format: Format, facts: UsageFacts): Usage {
  if (format === "peft" && facts.isModel) return usageOf("merged", facts);
  const { model, revision, precision, style, folder, classifies } = facts;
  const quoted = JSON.stringify;
  const turns = [...(style?.system ? [["system", style.system]] : []), ["user", QUESTION]];
  const chat = turns.map(([role, content]) => `{"role": "${role}", "content": ${quoted(content)}}`);
  const prompt = style?.plain ? quoted(QUESTION) : `[${chat.join(", ")}]`;
  const base = isBuiltInModel(model) ? `path/to/chorale/dist/site/models/${model}` : model;
  const pinned = revision ? `, revision=${quoted(revision)}` : "";
  const lines = (language: Usage["language"], ...code: string[]): Usage => ({
    language,
    code: code.join("\n"),
  });
  const answer = `print(generate(${prompt}, max_new_tokens=64))`;
  const inside = (file: string): string => (folder === "." ? file : `${folder}/${file}`);
  const obstacle = classifies && classifierObstacle(facts.modelType);
  if (obstacle && format === "peft") {
    return lines(
      "sh",
      `# ${obstacle}.`,
      `chorale classify --model ${shellWord(model)} --adapters ${folder} --prompt ${shellWord(QUESTION)}`,
    );
  }
  const tokenizer = facts.addsTokens ? quoted(folder) : `base${pinned}`;
  const resize = facts.addsTokens
    ? [
        `tokens = len(AutoTokenizer.from_pretrained(${tokenizer}))`,
        "if tokens > model.get_input_embeddings().num_embeddings:",
        "    model.resize_token_embeddings(tokens, mean_resizing=False)",
      ]
    : [];
  if (classifies && format === "peft") {
    return lines(
      "python",
      "from peft import PeftModel",
      "from transformers import AutoConfig, AutoModelForSequenceClassification, AutoTokenizer",
      "",
      `base = ${quoted(base)}`,
      `config = AutoConfig.from_pretrained("${folder}")  # It has the names of the labels.`,
      "# The adapter brings its own head, so any that the base has may be of another size.",
      `model = AutoModelForSequenceClassification.from_pretrained(base${pinned}, config=config, ignore_mismatched_sizes=True)`,
      ...resize,
      `model = PeftModel.from_pretrained(model, "${folder}")`,
      `text = AutoTokenizer.from_pretrained(${tokenizer})(${quoted(QUESTION)}, return_tensors="pt")`,
      facts.isMultiLabel
        ? "print([config.id2label[at] for at, logit in enumerate(model(text.input_ids).logits[0]) if logit > 0])"
        : "print(config.id2label[model(text.input_ids).logits.argmax().item()])",
    );
  }
  if (classifies && format === "merged") {
    const classify = `classify = pipeline("text-classification", model="${folder}")`;
    return lines(
      "python",
      "from transformers import pipeline",
      "",
      classify,
      `print(classify(${quoted(QUESTION)}${facts.isMultiLabel ? ", top_k=None" : ""}))`,
    );
  }
  const { reads, splits } = facts;
  if (reads && (format === "peft" || format === "merged")) {
    const adapts = format === "peft";
    // A merged export has a template for the plain format, and a run's own model folder has none.
    const isPlain = facts.isPlain && (adapts || facts.isModel);
    const use = { style, question: QUESTION, isPlain };
    const place = adapts ? `base${pinned}` : quoted(folder);
    const extra = adapts && facts.addsTokens ? ", AutoTokenizer" : "";
    return lines(
      "python",
      ...mediaImports(use),
      ...(adapts ? ["from peft import PeftModel"] : []),
      `from transformers import ${MEDIA_LOADERS[reads]}, AutoProcessor${extra}`,
      "",
      ...(adapts ? [`base = ${quoted(base)}`] : []),
      `model = ${MEDIA_LOADERS[reads]}.from_pretrained(${place})`,
      ...(adapts ? [...resize, `model = PeftModel.from_pretrained(model, "${folder}")`] : []),
      `processor = AutoProcessor.from_pretrained(${place})`,
      ...(extra ? [`processor.tokenizer = AutoTokenizer.from_pretrained(${tokenizer})`] : []),
      ...(adapts && splits !== undefined
        ? [`processor.image_processor.do_image_splitting = ${splits ? "True" : "False"}`]
        : []),
      ...askingLines(use),
    );
  }
  const loader = facts.multimodal ? "AutoModelForImageTextToText" : "AutoModelForCausalLM";
  const rope = facts.partialRope
    ? [
        `config = AutoConfig.from_pretrained(base${pinned})`,
        "for rope in config.rope_parameters.values():",
        '    if rope.get("partial_rotary_factor", 1) < 1:  # transformers would ignore it.',
        '        rope["rope_type"] = "proportional"',
      ]
    : undefined;
  switch (format) {
    case "peft":
      return lines(
        "python",
        "from peft import PeftModel",
        `from transformers import ${rope ? "AutoConfig, " : ""}${loader}, ${facts.addsTokens ? "AutoTokenizer, " : ""}pipeline`,
        "",
        `base = ${quoted(base)}`,
        ...(rope ?? []),
        `model = ${loader}.from_pretrained(base${pinned}${rope ? ", config=config" : ""})`,
        ...resize,
        `model = PeftModel.from_pretrained(model, "${folder}")`,
        `generate = pipeline("text-generation", model=model, tokenizer=${tokenizer})`,
        answer,
      );
    case "merged":
      return lines(
        "python",
        "from transformers import pipeline",
        "",
        `generate = pipeline("text-generation", model="${folder}")`,
        answer,
      );
    case "gguf": {
      const ollama = [`ollama create my-model -f ${inside("Modelfile")}`, "ollama run my-model"];
      return lines(
        "sh",
        ...(facts.withoutOllama ? [] : [...ollama, "# or"]),
        `llama-cli -m ${inside(ggufFileName(precision))}`,
      );
    }
    case "gguf-lora":
      return lines(
        "sh",
        `# base.gguf is any GGUF file of ${shellWord(model)}`,
        `llama-cli -m base.gguf --lora ${inside("adapter.gguf")} --jinja --chat-template-file ${inside("chat_template.jinja")}`,
      );
    case "onnx":
      return lines(
        "js",
        `// Serve ${folder === "." ? "this folder" : `the folder ${folder}`} at /models/my-model/`,
        'import { env, pipeline } from "@huggingface/transformers";',
        "",
        "env.allowLocalModels = true;",
        "env.allowRemoteModels = false;",
        `const generate = await pipeline("text-generation", "my-model", { dtype: "${precision === "f32" ? "fp32" : "q4"}" });`,
        `console.log(await generate(${prompt}, { max_new_tokens: 64 }));`,
      );
    case "mlx": {
      const system = style?.system ? ` --system-prompt ${shellWord(style.system)}` : "";
      const thinking =
        facts.thinks === undefined
          ? ""
          : ` --chat-template-config '{"enable_thinking": ${facts.thinks}}'`;
      const manner = style?.plain ? " --ignore-chat-template" : system + thinking;
      return lines(
        "sh",
        `mlx_lm.generate --model ${shellWord(base)} --adapter-path ${folder} --prompt ${shellWord(QUESTION)}${manner}`,
      );
    }
    case "accelerate":
      return lines(
        "sh",
        "pip install .",
        "sh train.sh  # Accelerate, on every GPU of this host",
        "# or on each of two hosts, with RANK 0 and 1:",
        'sh train.sh torchrun --nnodes 2 --node_rank "$RANK" --master_addr "$FIRST_HOST" --nproc_per_node device',
        "# The result is the folder run, which the studio and the CLI open.",
      );
    case "metrics":
      return lines("sh", "tensorboard --logdir .");
  }
}
