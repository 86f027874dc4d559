import type { Command } from "commander";
import { type Answer, checkWrites, generate, routesOf } from "../decode/generate.ts";
import { conversation, cutWarnings, encodeMediaPrompt } from "../decode/prompt.ts";
import { ChoraleError } from "../errors.ts";
import { addDecodingFlags, type DecodingFlags, decodingFromFlags } from "./decoding-flags.ts";
import { ADAPTERS_HELP, type EnsembleFlags, findEnsemble } from "./ensemble.ts";
import { MODEL_HELP } from "./host.ts";
import { filesFromFlags, type MediaFlags } from "./prompt-files.ts";
import { addRecipeFlags } from "./recipe-flags.ts";
import { printable, printResult, progressReporter, warn } from "./report.ts";
import { deferInterrupt } from "./signals.ts";

interface GenerateFlags extends EnsembleFlags, DecodingFlags, MediaFlags {
  prompt?: string;
  system?: string;
  plain?: boolean;
  chat?: boolean;
  hypothesis?: string[];
  json?: boolean;
}

export function addGenerateCommand(program: Command): void {
  const command = program
    .command("generate")
    .description("answer a prompt with the base and every hypothesis")
    .requiredOption("--model <model>", MODEL_HELP)
    .option("--prompt <text>", "what to answer (default with a file: what the run was asked)")
    .option("--image <files...>", "pictures to answer about")
    .option("--audio <files...>", "sounds to answer about")
    .option("--adapters <folder>", ADAPTERS_HELP)
    .option("--hypothesis <which...>", 'only these: numbers from 0, or "base"')
    .option("--system <text>", "the system prompt (default: the run's)")
    .option("--plain", "continue the prompt as it stands (default: as the run was trained)")
    .option("--chat", "answer the prompt as a chat (default: as the run was trained)")
    .option("--json", "print a line of JSON for each answer, as happens in a pipe");
  addRecipeFlags(addDecodingFlags(command), [
    "seed",
    "quantization",
    "double_quant",
    "chat_format",
    "do_image_splitting",
  ]).action(generateCommand);
}

async function generateCommand(flags: GenerateFlags): Promise<void> {
  const files = await filesFromFlags(flags);
  if (flags.prompt === undefined && files.length === 0)
    throw new ChoraleError("There is nothing to answer. Give --prompt, --image or --audio.");
  if (flags.plain && files.length > 0)
    throw new ChoraleError("--plain continues a text, and takes no file. Leave one of them out.");
  const { run, recipe, tokenizer, load } = await findEnsemble(flags);
  checkWrites(run?.hypotheses[0]);
  const decoding = decodingFromFlags(flags, recipe.seed);
  const plain = flags.plain ?? (!flags.chat && flags.system === undefined && !!run?.style?.plain);
  if (plain && (flags.chat || flags.system !== undefined)) {
    throw new ChoraleError("--plain has no chat and no system prompt. Leave one of them out.");
  }
  const style = { ...run?.style, plain, system: flags.system ?? run?.style?.system };
  const prompt = encodeMediaPrompt(conversation([flags.prompt ?? ""], style, files), tokenizer);
  cutWarnings(prompt).forEach(warn);
  if (style.media && files.length === 0)
    warn(`These adapters were trained to answer about a file. Give one with --${style.media}.`);
  const routes = chooseRoutes(
    routesOf({ adapters: run && { count: run.hypotheses.length } }),
    flags,
  );
  const requests = routes.map((adapter) => ({ ...prompt, adapter }));
  const forPeople = process.stdout.isTTY && !flags.json;
  // A terminal can show only one answer as it grows, and a beam does not only grow.
  const paths = routes.length * decoding.num_beams * decoding.num_return_sequences;
  const streaming = forPeople && paths === 1;

  const ensemble = await load();
  const report = progressReporter("Answering");
  const interrupted = deferInterrupt("Stopping.");
  let answers: Answer[][] = [];
  let [steps, shown] = [0, 0];
  for await (answers of generate(ensemble, requests, decoding)) {
    if (streaming) {
      const { text } = answers[0][0];
      process.stdout.write(printable(text.slice(shown)));
      shown = text.length;
    } else report(++steps / decoding.max_new_tokens);
    if (interrupted.aborted) break;
  }
  if (streaming) return void process.stdout.write("\n");

  for (const [at, hypothesis] of routes.entries()) {
    const name = hypothesis === null ? "base" : run?.names?.[hypothesis] || `lora${hypothesis}`;
    for (const { text, tokens, finish = "interrupted", score } of answers[at]) {
      if (forPeople) process.stdout.write(printable(`── ${name}\n${text.trim()}\n\n`));
      else await printResult({ hypothesis, name, text, finish, score, tokens });
    }
  }
}

function chooseRoutes(all: (number | null)[], { hypothesis }: GenerateFlags): (number | null)[] {
  const names = all.map((route) => String(route ?? "base"));
  return (hypothesis ?? names).map((name) => {
    if (names.includes(name)) return all[names.indexOf(name)];
    throw new ChoraleError(`There is no hypothesis ${name}. Choose from: ${names.join(", ")}.`);
  });
}
