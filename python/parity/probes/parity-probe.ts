/**
 * Shows the parity suite what the CLI does not print: token ids, logits, single losses and 4-bit
 * codes, say. It answers each line of JSON on stdin with one on stdout.
 */

import { readFileSync, statSync } from "node:fs";
import { createInterface } from "node:readline";
import { testAdapter } from "../../../scripts/test-adapter.ts";
import { nodeCpu } from "../../../src/cli/cpu.ts";
import { diskFolder } from "../../../src/cli/disk.ts";
import { findAdapters, findModel } from "../../../src/cli/host.ts";
import { openDataset } from "../../../src/cli/open-dataset.ts";
import { type Chat, type Example, RowError } from "../../../src/data/example.ts";
import { splitDataset } from "../../../src/data/split.ts";
import { tokenizeExample } from "../../../src/data/tokenize.ts";
import { answerAll, type Request as Question } from "../../../src/decode/generate.ts";
import { encodePrompt, stopTokens } from "../../../src/decode/prompt.ts";
import { parseDecoding } from "../../../src/decode/settings.ts";
import { pythonChecker } from "../../../src/decode/validity.ts";
import type { Device } from "../../../src/device/device.ts";
import { openGpu } from "../../../src/device/webgpu/adapter.ts";
import { messageOf } from "../../../src/errors.ts";
import { scoreByEncoder } from "../../../src/evaluate/text/bert-score.ts";
import { diversityOf } from "../../../src/evaluate/text/diversity.ts";
import { chooseEncoder, TUNED_LAYERS } from "../../../src/evaluate/text/encoders.ts";
import { scoreAnswers, scoreOracle } from "../../../src/evaluate/text/scores.ts";
import { changedTensors } from "../../../src/formats/base-changes.ts";
import { classifierTensors } from "../../../src/formats/peft.ts";
import { releaseMatrix } from "../../../src/kernels/matrix.ts";
import { quantizeMatrix } from "../../../src/kernels/quantize.ts";
import { quantizeRows } from "../../../src/kernels/quantize-8bit.ts";
import { classifierLogits } from "../../../src/models/classifier.ts";
import { allLogits } from "../../../src/models/logits.ts";
import { describeModel } from "../../../src/models/model.ts";
import { score } from "../../../src/models/score.ts";
import { range, sum } from "../../../src/numbers.ts";
import { Adapters } from "../../../src/parameters/adapters.ts";
import { parseRecipe } from "../../../src/recipe/recipe.ts";
import { tokenizeText } from "../../../src/tasks/classification/rows.ts";
import { usableExamples } from "../../../src/tasks/examples.ts";
import { learnFromSamples } from "../../../src/tasks/grpo/objective.ts";
import { type Rollout, rollouts } from "../../../src/tasks/grpo/rollouts.ts";
import type { TaskExample } from "../../../src/tasks/task-example.ts";
import { chooseFromLogits } from "../../../src/testing/given-logits.ts";
import { averageSteps } from "../../../src/train/metrics.ts";
import { planRun } from "../../../src/train/plan.ts";
import { accumulateGradients } from "../../../src/train/step.ts";
import { Trainer } from "../../../src/train/trainer.ts";

interface Request {
  action: keyof typeof actions;
  /** Only `draw` and `quantize`, which each show one kernel, take another than the CPU. */
  device?: "cpu" | "gpu";
  model: string;
  adapters?: string;
  recipe?: Record<string, unknown>;
  reference?: string;
  data: string;
  examples: Example[];
  chats: Chat[];
  texts: string[];
  tokens: number[];
  withLogits?: boolean;
  logits: number[];
  draws: number[];
  requests: Question[];
  decoding?: Record<string, unknown>;
  sets: string[][];
  references: string[][];
  layer?: string;
  /** A file of f32 values. */
  matrix: { path: string; rows: number; columns: number };
}

// The suite's workers fill the cores.
const cpu = nodeCpu({ threads: 1 });
let gpu: Device | undefined;

async function deviceFor(request: Request): Promise<Device> {
  if (request.device !== "gpu") return cpu;
  gpu ??= await openGpu(await testAdapter(), { defaultLimits: true });
  return gpu;
}

async function load({ recipe = {}, ...request }: Request) {
  const base = await findModel(request.model);
  const model = await base.load(cpu, parseRecipe(recipe));
  const run = request.adapters ? await findAdapters(request.adapters) : undefined;
  const adapters =
    run && new Adapters(cpu, model.modules, run.settings, run.hypotheses, { base: model });
  return { model, adapters, tokenizer: base.tokenizer };
}

/** A folder goes unlisted, so that one with a tokenizer and no weights is not refused. */
function describe(model: string) {
  const isFolder = statSync(model, { throwIfNoEntry: false })?.isDirectory();
  return isFolder ? describeModel(diskFolder(model)) : findModel(model);
}

const actions = {
  async tokenize({
    model,
    examples = [],
    texts = [],
    chats = [],
    recipe = {},
  }: Request): Promise<unknown> {
    const { tokenizer } = await describe(model);
    const results = examples.map((example) =>
      tokenizeExample(example, tokenizer, parseRecipe(recipe)),
    );
    return {
      examples: results.map((each) =>
        each instanceof RowError ? { problem: each.message } : each,
      ),
      texts: texts.map((text) => [...tokenizer.startIds, ...tokenizer.encode(text)]),
      prompts: chats.map((chat) => encodePrompt(chat, tokenizer)),
      stops: stopTokens(tokenizer),
      endIds: tokenizer.endIds,
    };
  },

  async smallFiles({ model }: Request): Promise<unknown> {
    const files = Object.entries((await describe(model)).files);
    return Object.fromEntries(files.map(([path, bytes]) => [path, Buffer.from(bytes).toString()]));
  },

  async forward(request: Request): Promise<unknown> {
    const { tokens } = request;
    const { model, adapters } = await load(request);
    const sequence = {
      tokens,
      adapter: adapters ? 0 : null,
      supervised: range(tokens.length).slice(1),
    };
    const [losses] = await score(model, [sequence], { adapters });
    const inputs = [{ ...sequence, tokens: tokens.slice(0, -1) }];
    const logits = request.withLogits ? await allLogits(model, inputs, { adapters }) : [];
    adapters?.dispose();
    model.dispose();
    return { losses: [...losses], logits: logits.map((row) => [...row]) };
  },

  /** The tokens and the logits of each row of `data`, whose pictures or sounds are read too. */
  async rows(request: Request): Promise<unknown> {
    const { model, adapters, tokenizer } = await load(request);
    const { training } = await splitDataset(await openDataset([request.data], {}), 0, 0);
    const recipe = parseRecipe(request.recipe ?? {});
    const rows = [];
    for await (const example of usableExamples(training.rows(), tokenizer, recipe)) {
      const { tokens, media } = example;
      const sequence = { tokens, media, adapter: adapters ? 0 : null };
      const logits = await allLogits(model, [sequence], { adapters });
      rows.push({ tokens, logits: logits.map((row) => [...row]) });
    }
    adapters?.dispose();
    model.dispose();
    return { rows };
  },

  async classify(request: Request): Promise<unknown> {
    const { model, adapters, tokenizer } = await load(request);
    const recipe = parseRecipe(request.recipe ?? {});
    const tokens = request.texts.map((text) => tokenizeText(text, tokenizer, recipe).tokens);
    const logits = await classifierLogits(model, adapters, tokens);
    adapters?.dispose();
    model.dispose();
    return { tokens, logits: logits.map((row) => [...row]) };
  },

  /** One step over all of `data`, with `reference` or else the base as the reference. */
  async gradients(request: Request): Promise<unknown> {
    const base = await findModel(request.model);
    const start = await findAdapters(request.adapters ?? "");
    const recipe = parseRecipe({ ...start.settings, ...request.recipe, eval_fraction: 0 });
    const plan = await planRun(recipe, base, await openDataset([request.data], {}), start);
    plan.reference = request.reference
      ? (await findAdapters(request.reference)).hypotheses[0]
      : undefined;
    const trainer = new Trainer(await base.load(cpu, recipe), plan);
    const examples: TaskExample[] = [];
    for await (const example of usableExamples(plan.training.rows(), base.tokenizer, recipe))
      examples.push(example);
    const groups: Rollout[][] = [];
    let { objective } = trainer;
    if (recipe.task === "grpo") {
      const draw = { count: recipe.num_generations, seed: recipe.seed };
      for await (const group of rollouts(trainer, examples, recipe, draw)) groups.push(group);
      objective = {
        forStep: () => learnFromSamples(trainer, plan.recipe, plan.batches.rows, examples, groups),
      };
    }
    const step = await accumulateGradients({ ...trainer, objective }, examples, {
      step: 0,
      epoch: 0,
    });
    const [found] = await trainer.adapters.read("gradients");
    const line = averageSteps([(await step.results) ?? []]);
    trainer.dispose();
    trainer.model.dispose();
    const gradients = [...found].flatMap(([module, { a, b }]) => [
      [`${module}.lora_A`, [...a]],
      [`${module}.lora_B`, [...b]],
    ]);
    const others = [
      ...(found.classifier ? classifierTensors(found.classifier) : []),
      ...(found.changes ? changedTensors(found.changes) : []),
    ];
    for (const { name, values } of others) gradients.push([name, [...values]]);
    return {
      line,
      groups,
      prompts: examples.map(({ tokens }) => tokens),
      gradients: Object.fromEntries(gradients),
    };
  },

  async generate(request: Request): Promise<unknown> {
    const ensemble = await load(request);
    const answers = [];
    for await (const own of answerAll(
      ensemble,
      request.requests,
      parseDecoding(request.decoding),
    )) {
      answers.push(own.map(({ tokens }) => tokens));
    }
    ensemble.adapters?.dispose();
    ensemble.model.dispose();
    return { answers };
  },

  async draw({ logits, tokens: seen, draws, decoding }: Request, device: Device): Promise<unknown> {
    const questions = draws.map((draw) => ({ seen, draw }));
    const rule = parseDecoding(decoding);
    const found = await chooseFromLogits(device, Float32Array.from(logits), rule, questions);
    return { tokens: found.map(([{ token }]) => token) };
  },

  /** With `model` as BERTScore's encoder, if there is one. */
  async measure({ sets, references, model, layer }: Request): Promise<unknown> {
    const encoder = model && chooseEncoder(await findModel(model), layer);
    const bert = encoder ? await scoreByEncoder(cpu, encoder, sets, references) : undefined;
    const firsts = sets.map(([first]) => first);
    return {
      first: await scoreAnswers(firsts, references, bert),
      oracle: await scoreOracle(sets, references, bert),
      diversity: diversityOf(sets),
    };
  },

  async tunedLayers(): Promise<unknown> {
    return Object.fromEntries(TUNED_LAYERS);
  },

  async python({ texts }: Request): Promise<unknown> {
    return { valid: texts.map(await pythonChecker()) };
  },

  async quantize(
    { matrix: { path, ...shape }, recipe = {} }: Request,
    device: Device,
  ): Promise<unknown> {
    const { quantization, double_quant } = parseRecipe(recipe);
    const source = { ...shape, type: "f32", pieces: [readFileSync(path)] } as const;
    const format = quantization === "fp4" ? "fp4" : "nf4";
    const matrix =
      quantization === "int8"
        ? await quantizeRows(device, "probe", source)
        : await quantizeMatrix(device, "probe", source, double_quant, format);
    const read = await device.readAll(Object.values(matrix.buffers));
    const [codes, absmax] = read.map((each) => Buffer.from(each).toString("base64"));
    const bytes = sum(Object.values(matrix.buffers).map((buffer) => buffer.bytes));
    releaseMatrix(matrix);
    return { codes, absmax, bytes };
  },
};

for await (const line of createInterface({ input: process.stdin })) {
  const request: Request = JSON.parse(line);
  const answer = await actions[request.action](request, await deviceFor(request)).catch(
    (error) => ({
      error: messageOf(error),
    }),
  );
  process.stdout.write(`${JSON.stringify(answer)}\n`);
}
process.exit();
