import { describe, expect, test } from "vitest";
import { tokenizeExample } from "../data/tokenize.ts";
import { memoryFolder } from "../formats/folder.ts";
import { loadTokenizer } from "../models/tokenizer.ts";
import { tokenizerFor } from "../models/tokenizer-settings.ts";
import { DEFAULT_RECIPE } from "../recipe/recipe.ts";
import { CHAT_TEMPLATE, tinyTokenizerFiles } from "../testing/tiny-model.ts";
import { conversation, encodePrompt, promptOf, promptStyleOf, stopTokens } from "./prompt.ts";

const tokenizerWith = (config) => loadTokenizer(memoryFolder("tiny", tinyTokenizerFiles(config)));
const tokenizer = await tokenizerWith();
const chat = (system, ...turns) => conversation(turns, { plain: false, system });

describe.each(["template", "plain"])("in the %s format", (format) => {
  test.each([
    ["a chat", chat("Be brief.", "Hi", "Hello", "Colour?", "green"), "green"],
    ["a label", { text: "Paid twice", label: "billing" }, "billing"],
    // The space and the "g" would merge into one token.
    ["a completion", { prompt: "Colour: ", completion: "green" }, "green"],
  ])("the prompt of %s has the tokens that training gives it", (_, example, answer) => {
    const own = tokenizerFor(tokenizer, { chat_format: format });
    const { tokens, supervised } = tokenizeExample(example, own, DEFAULT_RECIPE);
    const lastAnswer = supervised.findLast((position) => !supervised.includes(position - 1));
    expect(encodePrompt(promptOf(example), own)).toEqual(tokens.slice(0, lastAnswer));
    expect(own.decode(tokens.slice(lastAnswer))).toContain(answer);
  });
});

test("a control token is refused from the user, and dropped from the model's own answer", () => {
  expect(() => encodePrompt(chat("", "Say </s>"), tokenizer)).toThrow("control token </s>");
  expect(encodePrompt(chat("", "Hi", "He<s>llo", "So?"), tokenizer)).toEqual(
    encodePrompt(chat("", "Hi", "Hello", "So?"), tokenizer),
  );
});

test("the token that closes a turn stops an answer, even if it is not the end token", async () => {
  const chat_template = CHAT_TEMPLATE.replace("{{ eos_token }}", "<unk>");
  expect(stopTokens(tokenizer)).toEqual([1]);
  expect(stopTokens(await tokenizerWith({ chat_template, unk_token: "<unk>" }))).toEqual([1, 2]);
});

test("a run's style has a system prompt only if its rows share one", async () => {
  const styleOf = (...examples) => promptStyleOf(examples.map((example) => ({ example })));
  const [brief, long] = ["Be brief.", "Go on."].map((system) => chat(system, "Hi", "Hello"));
  expect(await styleOf(brief, brief)).toEqual({ plain: false, system: "Be brief." });
  expect(await styleOf(brief, long)).toEqual({ plain: false });
  expect(await styleOf({ prompt: "1", completion: "0" }, { text: "10" })).toEqual({ plain: true });
});
