import { isEvaluation, type MetricsLine } from "../train/metrics.ts";
import type { RunPlan } from "../train/plan.ts";

export function modelCard(plan: RunPlan, step: number, metrics: readonly MetricsLine[]): string {
  const { recipe, base, dataset, training, heldOut } = plan;
  const evaluations = metrics.filter(isEvaluation).filter((line) => line.step <= step);
  const table = evaluations.map(
    (line) =>
      `| ${line.step} | ${line.eval_loss.toFixed(4)} | ${line.eval_mixture_loss.toFixed(4)} |`,
  );
  const results = [
    "## Held-out loss per token",
    "",
    "| Step | Best hypothesis | Mixture |",
    "|---|---|---|",
    ...table,
    "",
  ];
  const adapters = recipe.num_hyps === 1 ? "One LoRA adapter" : `${recipe.num_hyps} LoRA adapters`;
  return [
    "---",
    `base_model: ${JSON.stringify(base.name)}`,
    "library_name: peft",
    "tags: [lora, chorale]",
    "---",
    "",
    `# ${adapters} for ${escapeMarkdown(base.name)}`,
    "",
    `Trained with Chorale on ${escapeMarkdown(dataset.manifest.name)}: ${training.count} training ` +
      `and ${heldOut.count} held-out examples. These are the weights after step ${step} of ` +
      `${plan.totalSteps}. Each \`lora\` folder is one hypothesis, and a PEFT adapter by itself.`,
    "",
    ...(table.length > 0 ? results : []),
    "## Use",
    "",
    "```python",
    "from peft import PeftModel",
    "from transformers import AutoModelForCausalLM",
    "",
    `base = AutoModelForCausalLM.from_pretrained(${JSON.stringify(base.name)})`,
    'model = PeftModel.from_pretrained(base, "lora0")',
    "```",
    "",
    ...(base.name === "starter"
      ? ["For `starter`, give the path of the `models/starter` folder that comes with Chorale.", ""]
      : []),
    "`recipe.json` has the settings, and `metrics.jsonl` the curves.",
    "",
  ].join("\n");
}

/** Names come from users' files, and must stay text. */
function escapeMarkdown(text: string): string {
  return text.replace(/\s+/g, " ").replace(/[\\`*_[\]<>&|!#~]/g, "\\$&");
}
