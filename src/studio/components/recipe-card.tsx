import type { ReactNode } from "react";
import { range } from "../../numbers.ts";
import { DEFAULT_RECIPE, MAX_HYPOTHESES, type RecipeKey } from "../../train/recipe.ts";
import { folderOf } from "../drop.ts";
import { hypothesisColour } from "../format.ts";
import { chooseStartingAdapters, typeSetting, useSettings } from "../stores/settings.ts";
import { FileButton } from "./file-button.tsx";
import { Notice } from "./notice.tsx";
import { RecipeField } from "./recipe-field.tsx";

type Labels = Partial<Record<RecipeKey, string>>;

const GROUPS: Record<string, Labels> = {
  Adapters: {
    r: "Rank",
    lora_alpha: "Alpha",
    lora_dropout: "Dropout",
    target_modules: "Target modules",
    use_rslora: "Rank-stabilised scale",
  },
  Schedule: {
    learning_rate: "Learning rate",
    lr_scheduler_type: "Decay",
    warmup_steps: "Warm-up steps",
    warmup_ratio: "Warm-up share",
    num_train_epochs: "Epochs",
    max_steps: "Step limit",
    per_device_train_batch_size: "Batch size",
    gradient_accumulation_steps: "Accumulation",
    weight_decay: "Weight decay",
    max_grad_norm: "Gradient clipping",
  },
  "Data and evaluation": {
    max_length: "Longest example",
    completion_only_loss: "Answers only",
    chat_format: "Chat format",
    loss_normalization: "Loss averaged by",
    eval_fraction: "Held-out share",
    eval_steps: "Evaluate every",
    save_steps: "Save every",
    seed: "Seed",
  },
  Memory: {
    quantization: "Quantization",
    double_quant: "Double quantization",
    gradient_checkpointing: "Gradient checkpointing",
    max_tokens_per_pass: "Tokens a pass",
    optim: "Optimizer",
  },
};

const MODE_FIELDS: Record<string, Labels> = {
  "relaxed-wta": { wta_params_epsilon: "Losers' share", wta_sample_losers: "Sample the losers" },
  "annealed-wta": {
    wta_params_ini_temp: "First temperature",
    wta_params_fin_temp: "Last temperature",
    wta_params_decay_rate: "Cooling rate",
    wta_params_schedule_mode: "Cool by",
  },
};

export function RecipeCard(): ReactNode {
  const count = useSettings(({ typed }) => Number(typed.num_hyps ?? DEFAULT_RECIPE.num_hyps));
  const mode = useSettings(
    ({ typed }) => typed.wta_training_mode ?? DEFAULT_RECIPE.wta_training_mode,
  );
  const { start, startError } = useSettings();
  const competition = { wta_training_mode: "Mode", ...MODE_FIELDS[mode] };
  const groups = { ...(count > 1 && { Competition: competition }), ...GROUPS };
  return (
    <section className="card" aria-label="Hypotheses">
      <h2>Hypotheses</h2>
      <div className="count-row">
        <div className="counter" role="radiogroup" aria-label="Number of hypotheses">
          {range(MAX_HYPOTHESES).map((k) => (
            <label
              key={k}
              style={{ borderBottomColor: k < count ? `var(${hypothesisColour(k)})` : undefined }}
            >
              <input
                type="radio"
                name="num_hyps"
                checked={count === k + 1}
                onChange={() => typeSetting("num_hyps", String(k + 1))}
              />
              {k + 1}
            </label>
          ))}
        </div>
        <p className="muted">
          {count === 1
            ? "One adapter learns every answer: ordinary fine-tuning."
            : `${count} adapters compete for each example, so each learns its own kind of answer.`}
        </p>
      </div>
      {startError && <Notice tone="error">{startError}</Notice>}
      {start && (
        <div className="actions">
          <span>Starting from {start.name}</span>
          <button type="button" onClick={() => useSettings.setState({ start: undefined })}>
            Start afresh
          </button>
        </div>
      )}
      <details>
        <summary>Advanced settings</summary>
        {!start && (
          <div className="actions">
            <FileButton folder onFiles={(files) => chooseStartingAdapters(folderOf(files))}>
              Start from an adapter
            </FileButton>
            <span className="muted">or drop a PEFT adapter or an earlier run's folder here</span>
          </div>
        )}
        {Object.entries(groups).map(([title, labels]) => (
          <fieldset key={title}>
            <legend>{title}</legend>
            <div className="fields">
              {Object.entries(labels).map(([name, label]) => (
                <RecipeField key={name} name={name as RecipeKey} label={label} />
              ))}
            </div>
          </fieldset>
        ))}
      </details>
    </section>
  );
}
