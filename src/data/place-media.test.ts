import { expect, test } from "vitest";
import { conversation, cutWarnings, encodeMediaPrompt, promptStyleOf } from "../decode/prompt.ts";
import { memoryFolder, textBytes } from "../formats/folder.ts";
import { messageOfParts, partsOfMessage } from "../models/content-parts.ts";
import { loadTokenizer } from "../models/tokenizer.ts";
import { tokenizerFor } from "../models/tokenizer-settings.ts";
import { pictureFile, soundFile } from "../testing/media-files.ts";
import { mediaModelFolder } from "../testing/media-models.ts";
import { tinyLlama } from "../testing/tiny-model.ts";
import { viewTokens } from "./token-view.ts";
import { tokenizeExample } from "./tokenize.ts";

const settings = { max_length: 1000, completion_only_loss: true };
const answer = { role: "assistant", content: "Yes" };
const chat = (...parts) => ({ messages: [messageOfParts("user", parts), answer] });
const [first, second] = [await pictureFile(1), await pictureFile(2, 40, 9)];

async function tokenizerOf(name, template?) {
  const more = template && { "chat_template.jinja": textBytes(template) };
  return loadTokenizer(await mediaModelFolder(name, more));
}

/** With each file's rows as its place among the files. */
function shown(example, tokenizer, more = {}) {
  const { tokens, media } = tokenizeExample(example, tokenizer, { ...settings, ...more });
  const fileAt = (at) => media.findIndex(({ positions }) => positions.includes(at));
  const texts = tokens.map((id, at) =>
    fileAt(at) < 0 ? tokenizer.decode([id]) : `[${fileAt(at)}]`,
  );
  return texts.join("").replace(/(\[\d\])\1+/g, "$1");
}

test("files keep their places among the words, whatever form the template takes", async () => {
  const example = chat("Is ", first, " like ", second, "?");
  expect(partsOfMessage(example.messages[0])).toEqual(["Is ", first, " like ", second, "?"]);
  const forParts = await tokenizerOf("llava-clip");
  expect(shown(example, forParts)).toContain("Is [0]\n like [1]\n?");
  expect(shown(example, forParts, { chat_format: "plain" })).toContain("User: Is [0] like [1]?\n");
  for (const content of ["m.content", "'' + m.content"]) {
    const forText = await tokenizerOf(
      "llava-clip",
      `{% for m in messages %}{{ ${content} }}|{% endfor %}`,
    );
    expect(shown(example, forText)).toContain("Is [0] like [1]?|Yes");
  }
  const filesFirst = await tokenizerOf(
    "llava-clip",
    "{% for m in messages %}{{ m.role.upper() }}:{% for _ in m.content | selectattr('type', 'equalto', 'image') %}<image>;{% endfor %}" +
      "{% for part in m.content | selectattr('type', 'equalto', 'text') %}{% generation %}{{ part.text }}{% endgeneration %}{% endfor %}{% endfor %}",
  );
  expect(shown(example, filesFirst)).toContain("USER:[0];[1];Is  like ?ASSISTANT:Yes");
});

test("a folded system prompt does not move a file, and no row of a file is learned", async () => {
  const tokenizer = await tokenizerOf(
    "llava-clip",
    "{% for m in messages if m.role != 'system' %}{{ m.content }}|{% endfor %}",
  );
  const example = {
    messages: [{ role: "system", content: "Be brief" }, ...chat("See ", first).messages],
  };
  expect(shown(example, tokenizer)).toContain("Be brief\n\nSee [0]|");
  const { tokens, supervised, media } = tokenizeExample(example, tokenizer, {
    ...settings,
    completion_only_loss: false,
  });
  expect([0, ...supervised, ...media[0].positions].sort((a, b) => a - b)).toEqual([
    ...tokens.keys(),
  ]);
  const files = viewTokens(example, tokenizer, settings).tokens.filter((token) => token.media);
  expect(files.map(({ ids }) => ids.length)).toEqual([media[0].positions.length]);
});

test("a file that the model would not read is refused, with a remedy", async () => {
  const refusal = (example, tokenizer) => {
    const { message, remedy } = tokenizeExample(example, tokenizer, settings);
    return `${message}. ${remedy}`;
  };
  const sees = await tokenizerOf("llava-clip");
  const text = await loadTokenizer(memoryFolder("tiny", tinyLlama().files));
  expect(refusal(chat(first), text)).toMatch(/has a picture.*SmolVLM-256M/);
  expect(refusal(chat(await soundFile()), sees)).toMatch(/has a sound.*Qwen2-Audio/);
  expect(refusal(chat(first, "<image>"), sees)).toMatch(/spells out.*<image>/);
  const drawn = {
    messages: [{ role: "user", content: "Draw" }, messageOfParts("assistant", ["Here", first])],
  };
  expect(refusal(drawn, sees)).toMatch(/an answer has a picture/);
  const blind = await tokenizerOf(
    "llava-clip",
    "{% for m in messages %}{{ m.content[-1].text }}{% endfor %}",
  );
  expect(refusal(chat(first, "?"), blind)).toMatch(/leaves out a picture/);
});

test("pictures are split as the model says, unless the tiles would not fit or the recipe says otherwise", async () => {
  const tokenizer = await tokenizerOf("idefics3");
  const rows = (more) =>
    encodeMediaPrompt(chat(first), tokenizerFor(tokenizer, more)).media[0].positions.length;
  expect(rows({ max_length: 1000 })).toBe(20);
  expect(rows({ max_length: 70 })).toBe(4);
  expect(rows({ max_length: 70, do_image_splitting: true })).toBe(20);
  expect(rows({ max_length: 1000, do_image_splitting: false })).toBe(4);
});

test("a file alone is asked about as in training, and a sound that is cut is told of", async () => {
  const tokenizer = await tokenizerOf("qwen2_audio");
  const long = await soundFile(0, 3);
  async function* rows() {
    for (const file of [long, await soundFile(1)]) yield { example: chat(file, "What is it?") };
  }
  const style = await promptStyleOf(rows());
  expect(style).toMatchObject({ media: "audio", instruction: "What is it?" });
  const encoded = encodeMediaPrompt(conversation([""], style, [long]), tokenizer);
  const trained = tokenizeExample(chat(long, "What is it?"), tokenizer, settings);
  expect(encoded.prompt).toEqual(trained.tokens.slice(0, trained.supervised[0]));
  expect(trained.notices).toEqual(["sound cut"]);
  expect(cutWarnings(encoded)).toEqual([expect.stringContaining("first 2 seconds")]);
});
