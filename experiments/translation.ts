/** SmolLM2 from English to German, on PyTorch. docs/experiments.md has the method. */
import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { runPython } from "../scripts/python-environment.ts";
import { ROW_FORMATS } from "../src/evaluate/files.ts";
import { Random } from "../src/random.ts";
import { ARMS, type ArmResult, drawExamples, type Input, stagesOf } from "./comparison.ts";
import { publishComparison, type Trial } from "./comparison-report.ts";
import { RESULTS, remembered, written } from "./results.ts";

const SEED = 1;
const MOST_WORDS = 14;
const TRAINING_EXAMPLES = 200;
const TEST_INPUTS = 20;
const SCORED_REFERENCES = 2 * TEST_INPUTS;
const MAX_NEW_TOKENS = 48;
// bitsandbytes decodes the weights again for every token on a CPU, which would take most of the time.
const RECIPE = { quantization: "none", seed: SEED };

const [dataFolder, out = RESULTS] = process.argv.slice(2);
if (!dataFolder) throw new Error("Give the folder that holds wmt14-en-de.extra_refs.gz.");

function readInputs(): Input[] {
  const text = gunzipSync(readFileSync(join(dataFolder, "wmt14-en-de.extra_refs.gz"))).toString();
  const inputs: Input[] = [];
  for (const [label, sentence] of text.split("\n").map((line) => line.split("\t"))) {
    if (label.startsWith("S-")) inputs.push({ prompt: sentence, references: [] });
    else if (sentence) inputs[inputs.length - 1].references.push(sentence);
  }
  return inputs.filter(({ prompt }) => prompt.split(" ").length <= MOST_WORDS);
}

const asked = (english: string): string => `English: ${english}\nGerman:`;
const toExample = (english: string, german: string) => ({
  prompt: asked(english),
  completion: ` ${german}`,
});

const random = new Random(SEED, "translation");
const inputs = random.shuffle(readInputs());
const test = inputs.splice(0, TEST_INPUTS);
const training = drawExamples(inputs, TRAINING_EXAMPLES, random, toExample);
const scored = written(
  join(out, "translation-scored.jsonl"),
  ROW_FORMATS.jsonl(drawExamples(test, SCORED_REFERENCES, random, toExample)),
);
const model = runPython(["-m", "parity.real_models", "smollm2"], "pipe").trim();
const python = (...args: string[]) => JSON.parse(runPython(["-m", ...args], "pipe"));

const trials: Trial[] = [];
for (const [name, arm] of Object.entries(ARMS)) {
  let run = "";
  for (const [index, stage] of stagesOf(arm, training, RECIPE).entries()) {
    const start = run ? ["--adapters", run] : [];
    run = join(out, `translation-${name}-${index}`);
    await remembered(`${run}-trained.json`, async () => {
      rmSync(run, { recursive: true, force: true });
      const recipe = written(`${run}-recipe.json`, JSON.stringify(stage.recipe));
      const data = written(`${run}-data.jsonl`, ROW_FORMATS.jsonl(stage.examples));
      const flags = ["--model", model, "--data", data, "--recipe", recipe, "--out", run];
      return python("chorale", "train", ...flags, ...start);
    });
  }
  const found = await remembered(`${run}.json`, async (): Promise<ArmResult> => {
    const decodings = Object.fromEntries(
      Object.entries(arm.decodings).map(([method, settings]) => [
        method,
        { ...settings, max_new_tokens: MAX_NEW_TOKENS },
      ]),
    );
    const prompts = test.map(({ prompt }) => asked(prompt));
    const job = written(`${run}-job.json`, JSON.stringify({ model, run, prompts, decodings }));
    return {
      loss: python("chorale", "eval", "--model", model, "--adapters", run, "--data", scored),
      answers: python("parity.decoding", job),
    };
  });
  trials.push({ arm: name, test, ...found });
}
await publishComparison("translation", trials);
