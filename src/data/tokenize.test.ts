import { expect, test } from "vitest";
import { jsonBytes, memoryFolder } from "../formats/folder.ts";
import { describeModel } from "../models/model.ts";
import { loadTokenizer } from "../models/tokenizer.ts";
import { DEFAULT_RECIPE } from "../recipe/recipe.ts";
import { assistant, exchange, tinyTokenizer, user } from "../testing/data-files.ts";
import { datasetOf } from "../testing/memory.ts";
import { CHAT_TEMPLATE, tinyLlama, tinyTokenizerFiles } from "../testing/tiny-model.ts";
import { planRun } from "../train/plan.ts";
import { tokenizeExample } from "./tokenize.ts";

const tokenizer = await tinyTokenizer();
const [START, END] = [0, 1];

function view(example, using = tokenizer, settings = {}) {
  const { tokens, supervised } = tokenizeExample(example, using, {
    ...DEFAULT_RECIPE,
    ...settings,
  });
  const learned = supervised.map((position) => tokens[position]);
  return {
    tokens,
    supervised,
    learned,
    text: using.decode(tokens),
    learnedText: using.decode(learned),
  };
}

async function warningsFor(rows, config, recipe = {}, more = {}) {
  const files = { ...tinyLlama().files, ...tinyTokenizerFiles(config), ...more };
  const base = await describeModel(memoryFolder("tiny", files));
  return (
    await planRun({ ...DEFAULT_RECIPE, eval_fraction: 0, ...recipe }, base, await datasetOf(rows))
  ).warnings;
}

test.each([
  exchange("Well?", "Yes."),
  exchange("Well?", "long ".repeat(8)),
  { prompt: "Well?", completion: "Yes." },
  { prompt: "Well?", completion: "Yes.</s>" },
  { text: "Yes." },
])("where padding is the end token, %j has one trained end and one start", (example) => {
  const { tokens, learned } = view(example);
  expect(learned.filter((id) => id === END)).toHaveLength(1);
  expect(tokens.filter((id) => id === START)).toHaveLength(1);
});

test("a template that writes no start token gets none", async () => {
  const bare = await tinyTokenizer({ chat_template: CHAT_TEMPLATE.replace("{{ bos_token }}", "") });
  expect(view(exchange("Well?", "Yes."), bare).tokens).not.toContain(START);
});

test("where a token would straddle the prompt's end, the prompt keeps its own ids", () => {
  expect(tokenizer.encode(": g")).toHaveLength(2);
  const { tokens, supervised, learnedText } = view({ prompt: "Colour: ", completion: "green" });
  expect(tokens.slice(0, supervised[0])).toEqual([START, ...tokenizer.encode("Colour: ")]);
  expect(learnedText).toBe("green</s>");
  expect(view(exchange("Go", "\nDown")).learnedText).toBe("\nDown</s>\n");
});

const THINKING = CHAT_TEMPLATE.replace(
  "{{ m.content }}",
  "{{ m.content if loop.last else m.content.split('</think>')[-1] }}",
);
const REASONED = {
  messages: [
    user("One?"),
    assistant("<think>Hm</think>A"),
    user("A or B?"),
    assistant("B"),
    user("Three?"),
    assistant("<think>So</think>C"),
  ],
};

test("a template that drops earlier reasoning trains every answer and no question, and says so", async () => {
  const { learnedText } = view(REASONED, await tinyTokenizer({ chat_template: THINKING }));
  expect(learnedText).toBe("A</s>\nB</s>\n<think>So<<unk>think>C</s>\n");
  expect(await warningsFor([REASONED], { chat_template: THINKING })).toEqual([
    expect.stringMatching(/reasoning is dropped.* 1 of 1/),
  ]);
  expect(await warningsFor([REASONED], {})).toEqual([]);
});

test("a template that adds an end token to the whole chat still trains no question", async () => {
  const chat_template = CHAT_TEMPLATE.replace("{{ eos_token }}", "<unk>").replace(
    "{% endif %}",
    "{% else %}{{ eos_token }}{% endif %}",
  );
  const chat = { messages: [user("One?"), assistant("A"), user("Two?"), assistant("B")] };
  expect(view(chat, await tinyTokenizer({ chat_template })).learnedText).toBe(
    "A<unk>\nB<unk>\n</s>",
  );
});

test("a base model with a borrowed template is warned of, and plain text is the way out", async () => {
  const borrowed = { chat_template: CHAT_TEMPLATE.replace("{{ eos_token }}", "<unk>") };
  const rows = [exchange("Well?", "Yes.")];
  expect(await warningsFor(rows, borrowed)).toEqual([
    expect.stringMatching(/base model.*instruct model.*"plain"/),
  ]);
  expect(await warningsFor(rows, borrowed, { chat_format: "plain" })).toEqual([]);
  expect(
    await warningsFor(
      rows,
      borrowed,
      {},
      { "generation_config.json": jsonBytes({ eos_token_id: [1, 2] }) },
    ),
  ).toEqual([]);
  expect(view(rows[0], tokenizer, { chat_format: "plain" }).text).toBe(
    "<s>User: Well?\nAssistant: Yes.</s>",
  );
});

test("a message that spells a control token is flagged", () => {
  const result = tokenizeExample(
    exchange("What does </s> mean?", "The end."),
    tokenizer,
    DEFAULT_RECIPE,
  );
  expect(result.message).toMatch(/spells out .* <\/s>/);
});

test("a pattern that JavaScript cannot follow is refused", async () => {
  const files = tinyTokenizerFiles();
  const pre_tokenizer = {
    type: "Split",
    pattern: { Regex: "(?~abc)" },
    behavior: "Isolated",
    invert: false,
  };
  const definition = {
    ...JSON.parse(new TextDecoder().decode(files["tokenizer.json"])),
    pre_tokenizer,
  };
  await expect(
    loadTokenizer(memoryFolder("odd", { ...files, "tokenizer.json": jsonBytes(definition) })),
  ).rejects.toThrow(/tokenizer of odd cannot be used/);
});
