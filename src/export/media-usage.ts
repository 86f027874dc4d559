/** The lines that ask a model about a picture or a sound, through transformers' processor. */
import { DEFAULT_INSTRUCTIONS } from "../data/example.ts";
import type { PromptStyle } from "../decode/prompt.ts";
import type { MediaKind } from "../media/media-file.ts";

export interface MediaUse {
  style?: PromptStyle;
  /** For a run whose prompts were only text. */
  question: string;
  /** The run left the model's chat template aside, and the processor still has it. */
  isPlain?: boolean;
}

const quoted = JSON.stringify;

export const MEDIA_LOADERS: Record<MediaKind, string> = {
  image: "AutoModelForImageTextToText",
  audio: "AutoModelForSeq2SeqLM",
};

/** Each leaves the file in a variable that is named after its kind. */
const READING: Record<MediaKind, string[]> = {
  // Given a path, the processor would drop the alpha channel, which training laid on white.
  image: [
    'picture = ImageOps.exif_transpose(Image.open("picture.jpg")).convert("RGBA")  # Your own file.',
    'image = Image.alpha_composite(Image.new("RGBA", picture.size, "white"), picture).convert("RGB")',
  ],
  audio: [
    'samples, rate = soundfile.read("sound.wav", always_2d=True)  # Your own file.',
    "audio = soxr.resample(samples.mean(axis=1), rate, processor.feature_extractor.sampling_rate)",
  ],
};

const IMPORTS: Record<MediaKind, string[]> = {
  image: ["from PIL import Image, ImageOps"],
  audio: ["import soundfile", "import soxr"],
};

export function mediaImports({ style }: MediaUse): string[] {
  return style?.media ? IMPORTS[style.media] : [];
}

/** They follow lines that have made `model` and `processor`. */
export function askingLines(use: MediaUse): string[] {
  const { media, instruction } = use.style ?? {};
  const question = media ? (instruction ?? DEFAULT_INSTRUCTIONS[media]) : use.question;
  return [
    "",
    ...(media ? READING[media] : []),
    ...(use.isPlain || use.style?.plain ? plainInputs : chatInputs)(question, use.style),
    "tokens = model.generate(**inputs, max_new_tokens=64)[0, inputs.input_ids.shape[1] :]",
    "print(processor.decode(tokens, skip_special_tokens=True))",
  ];
}

function chatInputs(question: string, style?: PromptStyle): string[] {
  const { media, system } = style ?? {};
  const text = (said: string): string => `{"type": "text", "text": ${quoted(said)}}`;
  const asked = [
    ...(media ? [`{"type": "${media}", "${media}": ${media}}`] : []),
    ...(question ? [text(question)] : []),
  ];
  const chat = [
    ...(system ? [`{"role": "system", "content": [${text(system)}]}`] : []),
    `{"role": "user", "content": [${asked.join(", ")}]}`,
  ];
  return [
    `chat = [${chat.join(", ")}]`,
    "inputs = processor.apply_chat_template(",
    '    chat, add_generation_prompt=True, tokenize=True, return_dict=True, return_tensors="pt"',
    ")",
  ];
}

function plainInputs(question: string, style?: PromptStyle): string[] {
  const { media, system, plain } = style ?? {};
  const before = plain ? "" : `${system ? `System: ${system}\n` : ""}User: `;
  const after = plain ? question : `${question}\nAssistant:`;
  const text = media
    ? `${quoted(before)} + processor.${media}_token + ${quoted(after)}`
    : quoted(before + after);
  const file = media ? { image: "images=[image], ", audio: "audio=[audio], " }[media] : "";
  return [`text = ${text}`, `inputs = processor(text=text, ${file}return_tensors="pt")`];
}
