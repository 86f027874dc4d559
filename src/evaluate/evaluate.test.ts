import { expect, test } from "vitest";
import { parseDecoding } from "../decode/settings.ts";
import { memoryFolder } from "../formats/folder.ts";
import { describeModel } from "../models/model.ts";
import { mean, range, sum } from "../numbers.ts";
import { DEFAULT_RECIPE } from "../recipe/recipe.ts";
import { guardDevice } from "../testing/device.ts";
import { datasetOf } from "../testing/memory.ts";
import { llamaLosses } from "../testing/reference.ts";
import { tinyBertFiles } from "../testing/tiny-encoder.ts";
import { tinyEnsemble } from "../testing/tiny-ensemble.ts";
import { evaluate } from "./evaluate.ts";
import { chooseEncoder } from "./text/encoders.ts";

guardDevice();

const COLUMNS = ["base", "lora0", "lora1"];
const PAIRS = [
  ["Sky?", "Blue."],
  ["Sea?", "Wet"],
  ["Sky?", "Far up"],
  ["Sun?", "Hot"],
].map(([prompt, completion]) => ({ prompt, completion }));
const chatOf = ({ prompt, completion }) => ({
  messages: [
    { role: "user", content: prompt },
    { role: "assistant", content: completion },
  ],
});

async function evaluated(ensemble, rows, job = {}) {
  const dataset = await datasetOf(rows);
  const data = { count: rows.length, rows: () => dataset.rows() };
  return evaluate(ensemble, data, { recipe: DEFAULT_RECIPE, ...job });
}

/** In float64: the summed loss of `answer` after `prompt`, for the base and each hypothesis. */
function referenceLosses({ llama, hypotheses, tokenizer }, prompt, answer) {
  const [given, rest] = [prompt, answer].map(tokenizer.encode);
  const sequence = {
    tokens: [...given, ...rest],
    supervised: range(rest.length).map((at) => given.length + at),
  };
  return [undefined, ...hypotheses].map((lora) => sum(llamaLosses(llama, sequence, lora, 1)));
}

test("loss and perplexity are the reference's, for each column", async () => {
  const ensemble = await tinyEnsemble();
  const { scores, tokens } = await evaluated(ensemble, PAIRS.map(chatOf));
  const losses = PAIRS.map(({ prompt, completion }) => {
    const asked = `<s><user>${prompt}</s>\n<assistant>`;
    const [base, a, b] = referenceLosses(ensemble, asked, `${completion}</s>\n`);
    return [base, a, b, Math.min(a, b), -Math.log((Math.exp(-a) + Math.exp(-b)) / 2)];
  });
  expect(Object.keys(scores)).toEqual([...COLUMNS, "best_of_k", "mixture"]);
  for (const [at, { loss, perplexity }] of Object.values(scores).entries()) {
    expect(loss).toBeCloseTo(sum(losses.map((row) => row[at])) / tokens, 4);
    expect(Math.log(perplexity)).toBeCloseTo(loss, 9);
  }
});

test("multiple choice takes the letter that the reference finds likeliest", async () => {
  const ensemble = await tinyEnsemble();
  const choices = ["no", "so", "to"];
  const rows = range(9).map((at) => ({ question: `${"Why".repeat(at)}?`, choices, answer: "" }));
  const picks = rows.map(({ question }) => {
    const asked = `<s>${question}\nA. no\nB. so\nC. to\nAnswer: `;
    const losses = [..."ABC"].map((letter) => referenceLosses(ensemble, asked, letter));
    const lowest = (at) => Math.min(...losses.map((each) => each[at]));
    return range(3).map((at) => losses.findIndex((each) => each[at] === lowest(at)));
  });
  const keyed = rows.map((row, at) => ({ ...row, answer: "ABC"[picks[at][1]] }));
  const warnings = [];
  const { scores, questions } = await evaluated(
    ensemble,
    [...keyed, { question: "Who?", choices, answer: "Z" }],
    { onWarning: (message) => warnings.push(message) },
  );
  const expected = range(3).map((at) => mean(picks.map((row) => (row[at] === row[1] ? 100 : 0))));
  expect(Math.min(...expected)).toBeLessThan(100);
  expect(COLUMNS.map((column) => scores[column].accuracy)).toEqual(expected);
  expect([questions, scores.best_of_k.accuracy]).toEqual([9, 100]);
  expect(warnings).toEqual([expect.stringMatching(/line 10: its answer is neither/)]);
});

test("rows that share a prompt are its references, and rivals give as many answers", async () => {
  const decoding = parseDecoding({ max_new_tokens: 3 });
  const warnings = [];
  const { answers, sets, eval_hyp_loss } = await evaluated(await tinyEnsemble(), PAIRS, {
    generation: { decoding, mostPrompts: 2, compare: true },
    onWarning: (message) => warnings.push(message),
  });
  expect(answers).toMatchObject([
    { prompt: "Sky?", references: ["Blue.", "Far up"] },
    { prompt: "Sea?", references: ["Wet"] },
  ]);
  expect(warnings).toEqual(["Only the first 2 prompts are answered."]);
  const rival = `lora${eval_hyp_loss.indexOf(Math.min(...eval_hyp_loss))}`;
  expect(sets.map(({ name, size }) => [name, size])).toEqual(
    ["hypotheses", `${rival}, sampling`, `${rival}, beam`, `${rival}, diverse beam`].map((name) => [
      name,
      2,
    ]),
  );
});

test("where one hypothesis is always the best, the best of them scores as it does", async () => {
  const ensemble = await tinyEnsemble();
  const generation = {
    decoding: parseDecoding({ max_new_tokens: 6 }),
    mostPrompts: 3,
    compare: false,
  };
  const { answers } = await evaluated(ensemble, PAIRS, { generation });
  // The references differ in length, so a mean over sentences would not be the corpus's score.
  const rows = answers.map(({ prompt, answers: { lora1 } }, at) => ({
    prompt,
    completion: lora1[0] + "~".repeat(20 * at),
  }));
  const { scores } = await evaluated(ensemble, rows, { generation });
  expect(scores.lora1.chrf).toBeGreaterThan(scores.lora0.chrf);
  expect(scores.best_of_k.chrf).toBe(scores.lora1.chrf);
});

test("an encoder scores every column and every set, and leaves the device again", async () => {
  const ensemble = await tinyEnsemble();
  const encoder = chooseEncoder(await describeModel(memoryFolder("bert", tinyBertFiles())));
  const generation = {
    decoding: parseDecoding({ max_new_tokens: 3 }),
    mostPrompts: 1,
    compare: true,
  };
  const { answers } = await evaluated(ensemble, [PAIRS[0]], {
    generation: { ...generation, compare: false },
  });
  // So one hypothesis answers exactly as a reference does.
  const rows = [answers[0].answers.lora1[0], "far too long ".repeat(3)].map((completion) => ({
    prompt: "Sky?",
    completion,
  }));
  const warnings = [];
  const onWarning = (message) => warnings.push(message);
  const { scores, sets, bertscore } = await evaluated(ensemble, rows, {
    generation,
    encoder,
    onWarning,
  });
  expect(bertscore).toEqual({ model: "bert", layer: 2 });
  expect(scores.lora1.bertscore_f1).toBeCloseTo(100, 3);
  expect(scores.lora0.bertscore_f1).toBeLessThan(99);
  expect(scores.best_of_k.bertscore_f1).toBe(scores.lora1.bertscore_f1);
  expect(sets.map(({ oracle }) => oracle.bertscore_recall > 0)).toEqual([true, true, true, true]);
  expect(warnings).toEqual([expect.stringContaining("only the first 24 tokens")]);
});

test("it can be cancelled while it answers, and text has no prompts to answer", async () => {
  const ensemble = await tinyEnsemble();
  const generation = { decoding: parseDecoding(), mostPrompts: 9, compare: false };
  const stopping = new AbortController();
  const onProgress = (activity) => activity === "Answering" && stopping.abort(new Error("Stop"));
  await expect(
    evaluated(ensemble, PAIRS, { generation, signal: stopping.signal, onProgress }),
  ).rejects.toThrow("Stop");
  const warnings = [];
  const onWarning = (message) => warnings.push(message);
  const { scores } = await evaluated(ensemble, [{ text: "Once." }], { generation, onWarning });
  expect(Object.keys(scores.base)).toEqual(["loss", "perplexity"]);
  expect(warnings).toEqual([expect.stringContaining("No row has a prompt to answer")]);
});
