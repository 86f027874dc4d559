import { describe, expect, test } from "vitest";
import { range } from "../numbers.ts";
import {
  assistant,
  examplesOf,
  exchange,
  findings,
  importOf,
  tinyTokenizer,
  user,
} from "../testing/data-files.ts";
import { jsonl } from "../testing/memory.ts";
import { Audit } from "./audit.ts";
import { EntryBrowser } from "./browse.ts";
import { RowError } from "./example.ts";
import { viewTokens } from "./token-view.ts";
import { tokenizeExample } from "./tokenize.ts";

const SETTINGS = { max_length: 1024, completion_only_loss: true };
const tokenizer = await tinyTokenizer();
const fileOf = (...rows) => ({ "a.jsonl": jsonl(rows) });

/** The text that the model sees, with what it learns in «» and what is cut in ⌊⌋. */
function marked(example, using = tokenizer, settings = SETTINGS) {
  const marks = { given: ["", ""], trained: ["«", "»"], cut: ["⌊", "⌋"] };
  const { tokens } = viewTokens(example, using, settings);
  return tokens
    .map(({ text, role }) => marks[role].join(text))
    .join("")
    .replace(/»«|⌋⌊/g, "");
}

describe("what is learned", () => {
  const chat = "<s><user>q</s>\n<assistant>«a</s>\n»";

  test.each([
    ["a chat", exchange("q", "a"), chat],
    [
      "a chat that ends with the user",
      { messages: [user("q"), assistant("a"), user("bye")] },
      chat,
    ],
    ["a label", { text: "q", label: "a" }, chat],
    [
      "a preference pair",
      { prompt: [user("q")], chosen: [assistant("a")], rejected: [assistant("b")] },
      chat,
    ],
    [
      "an answer of weight 0",
      { messages: [user("p"), { ...assistant("no"), weight: 0 }, user("q"), assistant("a")] },
      "<s><user>p</s>\n<assistant>no</s>\n<user>q</s>\n<assistant>«a</s>\n»",
    ],
  ])("of %s", (_, example, expected) => expect(marked(example)).toBe(expected));

  test("with no chat template, a plain format and the model's own end token", async () => {
    const base = await tinyTokenizer({ chat_template: null });
    expect(marked(exchange("q", "a"), base)).toBe("<s>User: q\nAssistant:« a</s>»");
  });

  test("past max_length", () => {
    const settings = { ...SETTINGS, max_length: 4 };
    expect(marked({ prompt: "q", completion: "abcd" }, tokenizer, settings)).toBe(
      "<s>q«ab»⌊cd</s>⌋",
    );
  });
});

describe("tool calls", () => {
  const call = (args) => ({
    messages: [
      user("q"),
      {
        role: "assistant",
        content: null,
        tool_calls: [{ type: "function", function: { name: "timer", arguments: args } }],
      },
    ],
    tools: [{ name: "timer" }],
  });
  const shareGpt = {
    conversations: [
      { from: "human", value: "q" },
      { from: "function_call", value: '{"name": "timer", "arguments": {"minutes": 5}}' },
    ],
    tools: '[{"name": "timer"}]',
  };
  const files = fileOf(call({ minutes: 5 }), call('{"minutes": 5}'), shareGpt);

  test("give the same tokens with arguments as an object, as a string, or from ShareGPT", async () => {
    const chat_template =
      "{% for t in tools %}{{ t.function.name }}?{% endfor %}{% for m in messages %}<{{ m.role }}>{{ m.content }}" +
      "{% for c in m.tool_calls or [] %}{{ c.function.name }}:{{ c.function.arguments.minutes }}{% endfor %}{{ eos_token }}" +
      "{% endfor %}{% if add_generation_prompt %}<assistant>{% endif %}";
    const withTools = await tinyTokenizer({ chat_template });
    expect((await examplesOf(files)).map((example) => marked(example, withTools))).toEqual(
      range(3).map(() => "timer?<user>q</s><assistant>«timer:5</s>»"),
    );
  });

  test("are refused by a template that has none, unless they are written as text", async () => {
    const [example] = await examplesOf(files);
    expect(tokenizeExample(example, tokenizer, SETTINGS).message).toMatch(
      /tool calls.*does not support/,
    );
    const [spelled] = await examplesOf(files, { tools_as_text: true });
    expect(spelled.messages[0].content).toMatch(/^<tools>.*timer/s);
    expect(spelled.messages[2]).toEqual(
      assistant('<tool_call>\n{"name":"timer","arguments":{"minutes":5}}\n</tool_call>'),
    );
  });
});

describe("the audit", () => {
  const pair = (prompt, completion) => ({
    prompt: "p".repeat(prompt),
    completion: "c".repeat(completion),
  });

  test("lists what is cut, what is left with nothing to learn, and what the model refuses", async () => {
    const dataset = await importOf(
      fileOf(pair(5, 5), pair(5, 100), pair(200, 4), exchange("say </s>", "a")),
    );
    const browser = new EntryBrowser(dataset);
    const settings = { ...SETTINGS, max_length: 64 };
    browser.model = {
      audit: new Audit(dataset, tokenizer),
      settings,
      tokenize: ({ example }) => tokenizeExample(example, tokenizer, settings),
    };
    await browser.model.audit.run();
    expect(await findings(browser, "truncated")).toEqual([
      "a.jsonl:2 its 107 tokens are cut to 64",
    ]);
    expect(await findings(browser, "unlearnable")).toEqual([
      "a.jsonl:3 its prompt alone fills max_length (64 tokens)",
    ]);
    expect(await findings(browser, "broken")).toEqual([
      expect.stringMatching(/:4 .*control token/),
    ]);
    expect([...(await browser.find(undefined, " SAY "))]).toEqual([3]);
    expect([...(await browser.find("truncated", "say"))]).toEqual([]);
  });

  test("judges every max_length as training does", async () => {
    const examples = [pair(0, 1), pair(3, 1), pair(2, 6), { text: "ab" }];
    const audit = new Audit(await importOf(fileOf(...examples)), tokenizer);
    await audit.run();
    for (const max_length of range(12).slice(2)) {
      for (const completion_only_loss of [true, false]) {
        const settings = { max_length, completion_only_loss };
        const expected = examples
          .map((example) => tokenizeExample(example, tokenizer, settings))
          .map((made) =>
            made instanceof RowError ? "unlearnable" : made.truncated ? "truncated" : "whole",
          );
        expect(examples.map((_, at) => audit.verdict(at, settings))).toEqual(expected);
      }
    }
  });

  test("suggests a max_length that one giant does not decide", async () => {
    const rows = [...range(199).map((i) => pair(10, 1 + (i % 80))), pair(10, 5000)];
    const audit = new Audit(await importOf(fileOf(...rows)), tokenizer);
    await audit.run();
    const { lengths, checked } = await audit.report(SETTINGS);
    expect(lengths).toMatchObject({ longest: 5012, suggested: 96, binWidth: 8 });
    expect([checked, lengths.bins[0], lengths.bins[1], lengths.bins.at(-1)]).toEqual([
      200, 0, 12, 1,
    ]);
  });
});
