/** Tiny stand-ins for what the manual expects a reader to have: files, and models on the Hub. */
import { readFileSync } from "node:fs";
import { zipSync } from "fflate";
import { parquet, xlsx } from "../../src/testing/data-files.ts";
import { pdf } from "../../src/testing/documents.ts";
import { jpegBytes, pngBytes, wavBytes } from "../../src/testing/media-files.ts";
import { tinyBertFiles } from "../../src/testing/tiny-encoder.ts";
import { chats } from "../fixtures.ts";
import { INPUTS, readFolder } from "../release/fixtures.ts";

const input = (name) => readFolder(`${INPUTS}/${name}`);
const lines = (...each) => Buffer.from(`${each.join("\n")}\n`);
const rows = (rowOf) => lines(...[0, 1, 2, 3].map((at) => JSON.stringify(rowOf(at))));
const within = (folder, files) =>
  Object.fromEntries(Object.entries(files).map(([path, bytes]) => [`${folder}/${path}`, bytes]));

export function hubRepositories() {
  const starter = { files: readFolder("public/models/starter") };
  const [tiny, encoder] = [{ files: input("tiny") }, { files: tinyBertFiles() }];
  const sums = parquet({ question: ["1 + 1?", "2 + 2?"], answer: ["2", "4"] });
  return {
    "HuggingFaceTB/SmolLM2-135M-Instruct": starter,
    "HuggingFaceTB/SmolLM2-135M": tiny,
    "HuggingFaceTB/SmolVLM-256M-Instruct": { files: input("tiny-vision") },
    "Qwen/Qwen2-Audio-7B-Instruct": { files: input("tiny-audio") },
    "Qwen/Qwen3-1.7B": tiny,
    "Qwen/Qwen3-0.6B": tiny,
    "sentence-transformers/all-MiniLM-L6-v2": encoder,
    "FacebookAI/roberta-base": encoder,
    "datasets/openai/gsm8k": { files: { "main/train-00000-of-00001.parquet": sums } },
  };
}

/** By their paths. */
export async function readersFiles() {
  const [photo, pictures] = [await jpegBytes(), input("pictures")];
  const days = lines(...chats(4));
  const tickets = lines(
    "text,label,message,team",
    ...["It broke.,repairs", "Too dear!,billing", "It leaks.,repairs"].map(
      (row) => `${row},${row}`,
    ),
  );
  const coco = {
    images: [{ id: 1, file_name: "1.jpg" }],
    annotations: [{ id: 1, image_id: 1, caption: "Specks." }],
  };
  return {
    "chats.jsonl": days,
    "test.jsonl": days,
    "my-folder/days.jsonl": lines(...chats(2), ...chats(1)),
    "notes.jsonl": rows((at) => ({ text: `Day ${at} was cold.` })),
    "talks.jsonl": rows((at) => ({ dialogue: `Day ${at}?`, summary1: "Cold.", summary2: "Wet." })),
    "reviews.jsonl": rows((at) => ({ text: `Day ${at}.`, score: at + 2, meta: { lang: "en" } })),
    "marked.jsonl": rows((at) => ({ prompt: `Day ${at}?`, completion: "No!", label: at < 2 })),
    "pairs.jsonl": readFileSync(`${INPUTS}/pairs.jsonl`),
    "faq.xlsx": xlsx({
      Sheet1: [
        ["question", "answer"],
        ["Is it cold?", "Yes."],
      ],
    }),
    "handbook.pdf": pdf([[["Kilns are hot.", 60, 100]]]),
    "tickets.csv": tickets,
    "test.csv": tickets,
    "new.csv": lines("text", "It is bent."),
    ...within("my-photos", pictures),
    ...within("photos", pictures),
    ...within("sounds", input("sounds")),
    "pets/metadata.csv": lines("file_name,caption,photo,title", "rex.jpg,A dog.,rex.jpg,Rex"),
    "pets/rex.jpg": photo,
    "annotations/captions_val2017.json": Buffer.from(JSON.stringify(coco)),
    "val2017.zip": zipSync({ "val2017/1.jpg": photo }),
    "new-photo.jpg": photo,
    "photo.png": pngBytes(),
    "clip.wav": wavBytes(),
  };
}

const train = (model, data, flags = "", out = "run") =>
  `[ -e ${out} ] || chorale train --model ${model} --data ${data} ${flags} --max_steps 1 --out ${out}`;
/** For a run that the manual takes on for hundreds of steps. */
const CHEAP = "--num_hyps 1 --target_modules v_proj --per_device_train_batch_size 1 --eval_steps 0";
export const TEXT_RUN = train("starter", "chats.jsonl", "--eval_fraction 0.25");
export const PICTURE_RUN = train("captioner", "photos");

/** What a command takes for granted, and how to get there. The first that fits is used. */
export const EARLIER_WORK = [
  [/Qwen2-Audio.* --adapters run/, train("Qwen/Qwen2-Audio-7B-Instruct", "sounds")],
  [/(--adapters|export) run\b/, TEXT_RUN],
  [/--adapters sft-run/, train("starter", "chats.jsonl", "", "sft-run")],
  [/--out run --resume/, train("starter", "chats.jsonl", CHEAP)],
  [/push my-model/, `${TEXT_RUN} && chorale export run --format peft --out my-model`],
  // The file is the command's own to write.
  [/questions .* --max_pieces/, "rm pairs.jsonl"],
  // Random weights write no question.
  [/Qwen3.* --data pairs.jsonl/, `echo '{"question":"Hot?","answer":"Yes."}' >> pairs.jsonl`],
];
