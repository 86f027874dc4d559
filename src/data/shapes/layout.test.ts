import { describe, expect, test } from "vitest";
import {
  assistant,
  csv,
  examplesIn,
  examplesOf,
  exchange,
  fileOf,
  findings,
  importOf,
  system,
  user,
} from "../../testing/data-files.ts";

const human = (value) => ({ from: "human", value });
const gpt = (value) => ({ from: "gpt", value });
const QA = exchange("q", "a");
const TWO = [QA, exchange("q", "b")];
const PAIR = { prompt: [user("q")], chosen: [assistant("a")], rejected: [assistant("b")] };

test.each([
  ["OpenAI messages", QA, [QA]],
  ["a bare list of messages", [QA.messages], [QA]],
  ["messages as JSON in a cell", { messages: JSON.stringify(QA.messages) }, [QA]],
  [
    "ShareGPT",
    { system: "s", conversations: [human("q"), gpt("a")] },
    [{ messages: [system("s"), ...QA.messages] }],
  ],
  [
    "Alpaca",
    { instruction: "do", input: "this", output: "a", text: "all" },
    [exchange("do\n\nthis", "a")],
  ],
  ["Alpaca without input", { instruction: "q", input: "", output: "a" }, [QA]],
  [
    "Alpaca with system and history",
    { instruction: "q", output: "a", system: "s", history: [["h", "i"]] },
    [{ messages: [system("s"), user("h"), assistant("i"), ...QA.messages] }],
  ],
  ["prompt and completion", { prompt: "q ", completion: "a" }, [{ prompt: "q ", completion: "a" }]],
  [
    "prompt and completion as chats",
    { prompt: [user("q")], completion: "a" },
    [{ prompt: [user("q")], completion: [assistant("a")] }],
  ],
  ["question and answer", { id: 1, Question: "q", Answer: "a" }, [QA]],
  [
    "a question with context",
    { question: "q", context: "c", answer: "a" },
    [exchange("c\n\nq", "a")],
  ],
  ["text", { text: "t", url: "u" }, [{ text: "t" }]],
  ["text and label", { text: "t", label: 0 }, [{ text: "t", label: "0" }]],
  [
    "a preference pair",
    { prompt: "q", chosen: "a", rejected: "b" },
    [{ prompt: "q", chosen: "a", rejected: "b" }],
  ],
  ["a pair with a question", { question: "q", chosen: "a", rejected: "b" }, [PAIR]],
  [
    "a ShareGPT pair",
    { conversations: [human("q")], chosen: gpt("a"), rejected: gpt("b") },
    [PAIR],
  ],
  [
    "a pair of whole chats",
    { prompt: "q", chosen: TWO[0].messages, rejected: TWO[1].messages },
    [PAIR],
  ],
  [
    "a pair of whole texts",
    { chosen: "\n\nHuman: q\n\nAssistant: I do", rejected: "\n\nHuman: q\n\nAssistant: I don't" },
    [{ prompt: "\n\nHuman: q\n\nAssistant:", chosen: " I do", rejected: " I don't" }],
  ],
  ["a list of answers", { question: "q", answer: ["a", "", "b"] }, TWO],
  ["SQuAD's answers", { question: "q", answers: { text: ["a", "b"], answer_start: [0, 1] } }, TWO],
  ["answers as JSON in a cell", { question: "q", answers: '["a", "b"]' }, TWO],
  ["numbered answers", { question: "q", answer_10: "b", "Answer 2": "a", answer3: null }, TWO],
  [
    "an answer that is structured",
    { question: "q", output: { n: [1] } },
    [exchange("q", '{"n":[1]}')],
  ],
  [
    "shapes mixed row by row",
    [{ text: "t" }, { ...QA, text: null }, { messages: null, text: "u" }],
    [{ text: "t" }, QA, { text: "u" }],
  ],
])("%s is recognised", async (_, rows, expected) => {
  const dataset = await importOf(fileOf(...(Array.isArray(rows) ? rows : [rows])));
  expect(await examplesIn(dataset)).toEqual(expected);
  expect(dataset.manifest.layout.origin).toBe("recognised");
});

test("a row that lacks a part is reported, and not taken for another shape", async () => {
  const labelled = importOf(
    fileOf({ text: "t", label: "x" }, { text: "u", label: "y" }, { text: "v" }),
  );
  expect(await findings(labelled, "broken")).toEqual(['a.jsonl:3 it has no "label"']);
  const pairs = importOf(fileOf({ prompt: "p", completion: "c" }, { completion: "c" }));
  expect(await findings(pairs, "broken")).toEqual(['a.jsonl:2 it has no "prompt"']);
  await expect(importOf(fileOf({ question: "q", answer: "" }))).rejects.toThrow(
    'line 1: "answer" is empty',
  );
});

describe("chats", () => {
  test("text parts are joined, and only the row with a missing picture is refused", async () => {
    const parts = [
      { type: "text", text: "q" },
      { type: "text", value: "?" },
    ];
    const image = [...parts, { type: "image_url", image_url: { url: "a.png" } }];
    const dataset = await importOf(fileOf(QA, exchange(parts, "a"), exchange(image, "a")));
    expect(await examplesIn(dataset)).toEqual([QA, exchange("q?", "a")]);
    expect(await findings(dataset, "broken")).toEqual([
      expect.stringMatching(/:3 "a.png" cannot be used: it is not in/),
    ]);
  });

  test("turns need not alternate; repeated ones can be joined; those with no answer are listed", async () => {
    const chats = [
      [human("q"), human("r"), gpt("a")],
      [gpt("hello"), human("q"), gpt("a")],
      [human("q"), gpt("a"), human("bye")],
      [human("q")],
      [human("q"), { ...gpt("a"), weight: 0 }],
    ];
    const files = fileOf(...chats.map((conversations) => ({ conversations })));
    const dataset = await importOf(files);
    expect(
      (await examplesIn(dataset)).map(({ messages }) =>
        messages.map(({ role }) => role[0]).join(""),
      ),
    ).toEqual(["uua", "aua", "uau"]);
    expect(await findings(dataset, "unlearnable")).toEqual([
      "a.jsonl:4 it has no assistant message, so there is nothing to learn",
      "a.jsonl:5 every answer has weight 0, so there is nothing to learn",
    ]);
    expect(dataset.manifest.counts.repeatedTurns).toBe(1);
    expect((await examplesOf(files, { join_turns: true }))[0]).toEqual(exchange("q\n\nr", "a"));
  });
});

describe("unknown columns get a guess", () => {
  const twelve = (row) => Array.from({ length: 12 }, (_, i) => row(i));
  test.each([
    [
      (i) => ({ mr: `name[Inn ${i >> 2}], food[Thai]`, ref: `Inn ${i} serves Thai food.` }),
      { prompt: "{mr}", completion: ["{ref}"] },
    ],
    [
      (i) => ({
        fname: `dev_${i}`,
        dialogue: `A: hi ${i}`,
        summary2: "B says hi",
        summary1: "A says hi",
        topic: "a long topic of talk",
      }),
      { prompt: "{dialogue}", completion: ["{summary1}", "{summary2}"] },
    ],
    [
      (i) => ({ id: i, Frage: `Wie viel ist ${i}?`, Antwort: `Das ist genau ${i}, mein Freund.` }),
      { prompt: "{Frage}", completion: ["{Antwort}"] },
    ],
    [
      (i) => ({ translation: { de: `Das ist ${i}`, en: `This is ${i}` } }),
      { prompt: "{translation.de}", completion: ["{translation.en}"] },
    ],
    [
      (i) => ({ review: `I liked part ${i}`, mood: i % 2 ? "good" : "bad" }),
      { text: "{review}", label: "{mood}" },
    ],
    [
      (i) => ({ text: `A long story ${i}`, summary: `Story ${i}` }),
      { prompt: "{text}", completion: ["{summary}"] },
    ],
    [
      (i) => ({ question: `Which is ${i}?`, choices: ["x", "y"], answer: "x" }),
      { prompt: "{question}\n{choices}", completion: ["{answer}"] },
    ],
    [(i) => ({ id: i, body: `Some prose ${i}` }), { text: "{body}" }],
    [() => ({ turns: QA.messages }), { messages: "{turns}" }],
  ])("table %#", async (row, mapping) => {
    const { manifest } = await importOf(fileOf(...twelve(row)));
    expect(manifest.layout).toEqual({ mapping, origin: "guessed" });
    expect(manifest.rowCount).toBe(12 * (mapping.completion?.length ?? 1));
  });
});

describe("a mapping", () => {
  const files = {
    "a.csv": csv([
      ["Item Name", "note", "blurb"],
      ["{note} $&", "", "a"],
      ["pen", "red", "b"],
    ]),
  };

  test("fills its templates once, and drops a paragraph whose cells are empty", async () => {
    const mapping = {
      prompt: "Sell {{{item name}}}\n\nNote: {note}",
      completion: ["blurb"],
      system: "Be brief.",
    };
    expect(await examplesOf(files, { mapping })).toEqual([
      { messages: [system("Be brief."), user("Sell {{note} $&}"), assistant("a")] },
      { messages: [system("Be brief."), user("Sell {pen}\n\nNote: red"), assistant("b")] },
    ]);
  });

  test("that is not whole amends what was recognised", async () => {
    const rows = fileOf({ question: "q", answer: "a" });
    expect(await examplesOf(rows, { mapping: { prompt: "Q: {question}" } })).toEqual([
      exchange("Q: q", "a"),
    ]);
    expect(await examplesOf(rows, { mapping: { plain: true } })).toEqual([
      { prompt: "q", completion: "a" },
    ]);
    await expect(importOf(rows, { mapping: { chosen: "answer" } })).rejects.toThrow("lacks a part");
  });

  test("that names no column is refused with the nearest", async () => {
    await expect(importOf(files, { mapping: { text: "{blurp}" } })).rejects.toThrow(
      'There is no column "blurp". Did you mean "blurb"?',
    );
  });
});
