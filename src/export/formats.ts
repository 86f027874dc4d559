/** What can be exported, by where it is going. The CLI's help and the studio's view come from here. */
import { ChoraleError } from "../errors.ts";

export const PRECISIONS = {
  f32: "32-bit",
  f16: "16-bit",
  bf16: "bfloat16",
  nf4: "bitsandbytes 4-bit",
  q8_0: "8-bit (Q8_0)",
  q4_k_m: "4-bit (Q4_K_M)",
  q4: "4-bit",
  "f32+q4": "32-bit and 4-bit",
} as const;
export type Precision = keyof typeof PRECISIONS;

export interface FormatFacts {
  destination: string;
  summary: string;
  /** The first is the default. It is never only 4 bits, which can round a light fine-tune away. */
  precisions: readonly Precision[];
  needsBase: boolean;
  /** It works for a model that reads pictures or sounds. */
  takesMedia?: boolean;
}

export const FORMATS = {
  peft: {
    destination: "Python, as an adapter",
    summary: "A PEFT adapter with a model card.",
    takesMedia: true,
    precisions: [],
    needsBase: false,
  },
  merged: {
    destination: "Python, as a model",
    summary: "Merged safetensors for transformers.",
    takesMedia: true,
    precisions: ["f16", "bf16", "nf4"],
    needsBase: true,
  },
  gguf: {
    destination: "Ollama or llama.cpp",
    summary: "A merged GGUF file with a Modelfile.",
    precisions: ["f16", "q8_0", "q4_k_m"],
    needsBase: true,
  },
  "gguf-lora": {
    destination: "llama.cpp, as an adapter",
    summary: "The adapter alone, as GGUF. Not for Ollama.",
    precisions: [],
    needsBase: true,
  },
  onnx: {
    destination: "A web page",
    summary: "A merged ONNX model for Transformers.js.",
    precisions: ["f32+q4", "f32", "q4"],
    needsBase: true,
  },
  mlx: {
    destination: "A Mac, with MLX",
    summary: "An adapter for mlx-lm.",
    precisions: [],
    needsBase: true,
  },
  accelerate: {
    destination: "More GPUs",
    summary: "Recipe, data and adapters, to train on with Accelerate.",
    takesMedia: true,
    precisions: [],
    needsBase: true,
  },
  metrics: {
    destination: "A spreadsheet or TensorBoard",
    summary: "The curves, as CSV and as events.",
    takesMedia: true,
    precisions: [],
    needsBase: false,
  },
} as const satisfies Record<string, FormatFacts>;

export type Format = keyof typeof FORMATS;
export const FORMAT_NAMES = Object.keys(FORMATS) as Format[];

export interface ExportChoice {
  format: Format;
  precision?: Precision;
  /** Counted from 0. Without it, all are exported. */
  hypothesis?: number;
}

export function precisionOf({ format, precision }: ExportChoice): Precision | undefined {
  if (!FORMAT_NAMES.includes(format)) {
    throw new ChoraleError(
      `There is no format "${format}". Choose from: ${FORMAT_NAMES.join(", ")}.`,
    );
  }
  const { precisions }: FormatFacts = FORMATS[format];
  if (precision === undefined || precisions.includes(precision)) return precision ?? precisions[0];
  const remedy = precisions.length > 0 ? `Choose from: ${precisions.join(", ")}` : "Leave it out";
  throw new ChoraleError(`The ${format} format has no precision "${precision}". ${remedy}.`);
}
