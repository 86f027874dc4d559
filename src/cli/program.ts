import { Command } from "commander";
import { version } from "../../package.json";
import { addClassifyCommand } from "./classify.ts";
import { addDataFlags, DATA_HELP } from "./data-flags.ts";
import { addEvaluateFlags } from "./evaluate.ts";
import { addExportCommand } from "./export.ts";
import { addGenerateCommand } from "./generate.ts";
import { MODEL_HELP } from "./host.ts";
import { addInspectCommand } from "./inspect.ts";
import { addPushCommand } from "./push.ts";
import { addQuestionsCommand } from "./questions.ts";
import { addRecipeFlags } from "./recipe-flags.ts";
import { addServeCommand } from "./serve.ts";
import { studioCommand } from "./studio.ts";
import { trainCommand } from "./train.ts";

export function choraleProgram(): Command {
  const program = new Command("chorale")
    .description("Fine-tune several QLoRA adapters at once, on a GPU or the CPU.")
    .version(version);

  function modelCommand(name: string, description: string): Command {
    return addDataFlags(program.command(name))
      .description(description)
      .requiredOption("--model <model>", MODEL_HELP)
      .requiredOption("--data <files...>", DATA_HELP);
  }

  program
    .command("studio")
    .description("serve the studio on this machine")
    .option("--port <number>", "the port to listen on", "5173")
    .action(studioCommand);

  addRecipeFlags(
    modelCommand("train", "train adapters and write a run folder")
      .requiredOption("--out <folder>", "where the run goes; it must be new or empty")
      .option("--resume", "go on from the last checkpoint in --out")
      .option(
        "--adapters <folder>",
        "start from a PEFT adapter or a run folder, on disk or on the Hub",
      ),
  ).action(trainCommand);

  addEvaluateFlags(modelCommand("eval", "measure the base and the hypotheses on a dataset"));
  addGenerateCommand(program);
  addClassifyCommand(program);
  addInspectCommand(program);
  addQuestionsCommand(program);
  addExportCommand(program);
  addPushCommand(program);
  addServeCommand(program);

  return program;
}
