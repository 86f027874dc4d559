/** The starter on the E2E restaurant data, on the WebGPU engine. docs/experiments.md has the method. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import Papa from "papaparse";
import type { Example } from "../src/data/example.ts";
import { type Ensemble, routesOf } from "../src/decode/generate.ts";
import { encodePrompt } from "../src/decode/prompt.ts";
import { type DecodingInput, parseDecoding } from "../src/decode/settings.ts";
import { answerPrompts } from "../src/evaluate/answer-sets.ts";
import { Random } from "../src/random.ts";
import { ARMS, type ArmResult, drawExamples, type Input, stagesOf } from "./comparison.ts";
import { publishComparison, type Trial } from "./comparison-report.ts";
import { lossOn, openEngine } from "./engine.ts";
import { RESULTS, remembered } from "./results.ts";

const SEEDS = [1, 2, 3];
const TRAINING_EXAMPLES = 400;
const TEST_INPUTS = 30;
const SCORED_REFERENCES = 2 * TEST_INPUTS;
const LEARNING_RATE = 0.004;
const MAX_NEW_TOKENS = 72;

const [dataFolder, out = RESULTS] = process.argv.slice(2);
if (!dataFolder) throw new Error("Give the folder that holds the E2E dataset's devset.csv.");

function readInputs(): Input[] {
  const csv = readFileSync(join(dataFolder, "devset.csv"), "utf8");
  const rows = Papa.parse<{ mr: string; ref: string }>(csv, { header: true, skipEmptyLines: true });
  const byInput = new Map<string, string[]>();
  for (const { mr, ref } of rows.data) byInput.set(mr, [...(byInput.get(mr) ?? []), ref]);
  // The attributes' names would double the prompt, and the values all but imply them.
  return [...byInput].map(([mr, references]) => ({
    prompt: mr.replace(/\w[\w ]*\[(.*?)\]/g, "$1"),
    references,
  }));
}

const asked = (prompt: string) => [{ role: "user", content: prompt }];
const toExample = (prompt: string, content: string): Example => ({
  messages: [...asked(prompt), { role: "assistant", content }],
});

async function answersTo(trained: Ensemble, inputs: Input[], decoding: DecodingInput) {
  const prompts = inputs.map(({ prompt }) =>
    encodePrompt({ messages: asked(prompt) }, trained.tokenizer),
  );
  const hypotheses = routesOf(trained).slice(1);
  const texts = await answerPrompts(trained, prompts, hypotheses, parseDecoding(decoding));
  return texts.map((byHypothesis) => byHypothesis.flat());
}

const train = await openEngine("starter");
const trials: Trial[] = [];
for (const seed of SEEDS) {
  const random = new Random(seed, "e2e");
  const inputs = random.shuffle(readInputs());
  const test = inputs.splice(0, TEST_INPUTS);
  const training = drawExamples(inputs, TRAINING_EXAMPLES, random, toExample);
  const scored = drawExamples(test, SCORED_REFERENCES, random, toExample);
  for (const [name, arm] of Object.entries(ARMS)) {
    const found = await remembered(join(out, `e2e-${seed}-${name}.json`), () =>
      train(stagesOf(arm, training, { learning_rate: LEARNING_RATE, seed }), async (trained) => {
        const result: ArmResult = { loss: await lossOn(trained, scored), answers: {} };
        for (const [method, decoding] of Object.entries(arm.decodings)) {
          const settings = { ...decoding, max_new_tokens: MAX_NEW_TOKENS, seed };
          result.answers[method] = await answersTo(trained, test, settings);
        }
        return result;
      }),
    );
    trials.push({ arm: name, test, ...found });
  }
}
await publishComparison("e2e", trials);
process.exit();
