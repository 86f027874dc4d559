import { expect, test } from "vitest";
import { nodeCodecs } from "../../cli/codecs.ts";
import { assistant, importOf, saidOf, user } from "../../testing/data-files.ts";
import { pngBytes, wavBytes } from "../../testing/media-files.ts";
import { chat, filesOf, importFolder, linesIn } from "../../testing/media-folders.ts";
import { jsonl } from "../../testing/memory.ts";
import { Dataset } from "../dataset.ts";

const [A, B] = [1, 2].map((seed) => pngBytes(seed));
const SOUND = wavBytes(1);
const codecs = nodeCodecs;
const base64 = (bytes) => Buffer.from(bytes).toString("base64");
const text = (words) => ({ type: "text", text: words });

test.each([
  ["a question", { image: "a.png", question: "Who?", answer: "A dog." }, "[a.png]Who?"],
  ["a prompt", { file_name: "a.png", prompt: "Who?", completion: "A dog." }, "[a.png]Who?"],
  [
    "OpenAI's part",
    chat(text("Who?"), { type: "image_url", image_url: { url: "a.png" } }),
    "Who?[a.png]",
  ],
  [
    "transformers' parts",
    chat(
      { type: "image", path: "a.png" },
      text("or"),
      { type: "image", image: "b.png" },
      text("?"),
    ),
    "[a.png]or[b.png]?",
  ],
  [
    "TRL's bare parts",
    { ...chat({ type: "image" }, text("or"), { type: "image" }), images: ["b.png", "a.png"] },
    "[b.png]or[a.png]",
  ],
  [
    "LLaVA's marker",
    {
      image: "a.png",
      conversations: [
        { from: "human", value: "<image>\nWho?" },
        { from: "gpt", value: "A dog." },
      ],
    },
    "[a.png]Who?",
  ],
  [
    "LLaMA-Factory's markers",
    {
      messages: [user("Is <audio> in <image>?"), assistant("A dog.")],
      audios: ["s.wav"],
      images: ["b.png"],
    },
    "Is [s.wav] in [b.png]?",
  ],
  [
    "a chat as JSON in a cell",
    { messages: JSON.stringify(chat({ image: "a.png" }).messages) },
    "[a.png]",
  ],
])("%s puts the files in their places", async (_, row, asked) => {
  const files = { "a.png": A, "b.png": B, "s.wav": SOUND, "rows.jsonl": jsonl([row, row]) };
  expect((await linesIn(importFolder(files)))[0]).toBe(`${asked} > A dog.`);
});

test("bytes in a chat are stored once, and leave the rows", async () => {
  const url = `data:image/png;base64,${base64(A)}`;
  const rows = jsonl([
    chat({ type: "image_url", image_url: { url } }),
    chat({ type: "image", source: { type: "base64", data: base64(A) } }),
    chat({ type: "input_audio", input_audio: { data: base64(SOUND), format: "wav" } }),
  ]);
  const dataset = await importOf({ "a.jsonl": rows }, { codecs });
  const files = await filesOf(dataset.rows());
  expect(await Promise.all(files.map((file) => file.read()))).toEqual([A, A, SOUND]);
  expect(dataset.manifest).toMatchObject({
    media: { image: 1, audio: 1 },
    counts: { duplicate: 1 },
  });
  expect(JSON.stringify(await dataset.sourceRows(0))).not.toContain(base64(A));
});

test("joined turns and preference pairs keep their files", async () => {
  const turns = [
    user("Look."),
    user([text("Who?"), { type: "image", path: "a.png" }]),
    assistant("A dog."),
  ];
  const joined = importFolder(
    { "a.png": A, "a.jsonl": jsonl([{ messages: turns }]) },
    { join_turns: true },
  );
  expect(await linesIn(joined)).toEqual(["Look.\n\nWho?[a.png] > A dog."]);
  const pair = { image: "a.png", prompt: "Who?", chosen: "A dog.", rejected: "A cat." };
  expect(await linesIn(importFolder({ "a.png": A, "a.jsonl": jsonl([pair]) }))).toEqual([
    "[a.png]Who? > A dog. > A cat.",
  ]);
});

test.each([
  ["part", chat({ type: "image", path: "a.png" }, text("Who?"))],
  ["column", { messages: [user("<image>Who?"), assistant("A dog.")], image: "a.png" }],
])("a picture in a %s is found after many rows of text", async (_, late) => {
  const rows = Array.from({ length: 3000 }, (_, n) => ({
    messages: [user(`${n}?`), assistant("Yes.")],
  }));
  const dataset = await importFolder({ "a.png": A, "a.jsonl": jsonl([...rows, late]) });
  expect((await linesIn(dataset)).at(-1)).toBe("[a.png]Who? > A dog.");
  expect(await Dataset.list(dataset.storage)).toHaveLength(1);
  expect(await saidOf(dataset)).toBe("");
});
