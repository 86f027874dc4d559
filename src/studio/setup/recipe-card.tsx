import { type ReactNode, useState } from "react";
import { messageOf } from "../../errors.ts";
import { range } from "../../numbers.ts";
import { DEFAULT_RECIPE, parseRecipe, type RecipeKey } from "../../recipe/recipe.ts";
import { readRecipeFile } from "../../recipe/recipe-file.ts";
import { MAX_HYPOTHESES } from "../../recipe/schema.ts";
import { whyOneHypothesis } from "../../recipe/task-names.ts";
import { describeTask } from "../../tasks/descriptions.ts";
import { FileButton } from "../components/file-button.tsx";
import { Notice } from "../components/notice.tsx";
import { RecipeCommand } from "../components/recipe-command.tsx";
import { folderOf } from "../drop.ts";
import type { DatasetSummary } from "../engine/data-worker.ts";
import { keepModel } from "../engine/kept-model.ts";
import { hypothesisColour } from "../format.ts";
import {
  appliesTo,
  chosenTask,
  fillForm,
  modelOf,
  typeSetting,
  useSettings,
} from "../stores/settings.ts";
import { chooseStartingAdapters, startAfresh } from "../stores/start.ts";
import { only } from "../stores/typed.ts";
import { Presets } from "./presets.tsx";
import { ProjectorSwitch } from "./projector-switch.tsx";
import { RecipeField } from "./recipe-field.tsx";
import { Sweep } from "./sweep.tsx";
import { recipesOf } from "./sweep-recipes.ts";

type Labels = Partial<Record<RecipeKey, string>>;

const GROUPS: Record<string, Labels> = {
  Adapters: {
    r: "Rank",
    lora_alpha: "Alpha",
    lora_dropout: "Dropout",
    target_modules: "Target modules",
    use_rslora: "Rank-stabilised scale",
    use_dora: "DoRA",
  },
  "More than adapters": {
    modules_to_save: "Modules trained whole",
    trainable_token_indices: "Token ids to train",
    added_tokens: "Tokens to add",
    full_finetuning: "Full fine-tuning",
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
    do_image_splitting: "Split pictures into tiles",
    loss_normalization: "Loss averaged by",
    eval_fraction: "Held-out share",
    eval_steps: "Evaluate every",
    seed: "Seed",
  },
  "Saving and stopping": {
    early_stopping_patience: "Patience",
    save_steps: "Save every (steps)",
    save_seconds: "Save every (seconds)",
    save_total_limit: "Checkpoints kept",
    logging_steps: "Log every",
  },
  Memory: {
    quantization: "Quantization",
    double_quant: "Double quantization",
    gradient_checkpointing: "Gradient checkpointing",
    max_tokens_per_pass: "Tokens a pass",
    optim: "Optimizer",
  },
};

/** Each is shown for the modes that have it. */
const MODE_FIELDS: Labels = {
  wta_training_mode: "Mode",
  hypothesis_layers: "Layers of their own",
  hypothesis_rank: "Ranks of their own",
  wta_params_epsilon: "Losers' share",
  wta_sample_losers: "Sample the losers",
  wta_params_ini_temp: "First temperature",
  wta_params_fin_temp: "Last temperature",
  wta_params_decay_rate: "Cooling rate",
  wta_params_schedule_mode: "Cool by",
};

/** Each is shown for the tasks that have it. */
const TASK_FIELDS: Partial<Record<RecipeKey, string>> = {
  beta: "Beta",
  loss_type: "Loss",
  desirable_weight: "Weight of good answers",
  undesirable_weight: "Weight of bad answers",
  problem_type: "Labels for a text",
};

export function RecipeCard({
  dataset,
  projector,
}: {
  dataset: DatasetSummary;
  projector?: string;
}): ReactNode {
  const task = useSettings(chosenTask);
  const { classifies } = describeTask({ task });
  const { start, samples, typed } = useSettings();
  const isFull = typed.full_finetuning === "true";
  const whySingle = whyOneHypothesis(task, isFull);
  const count = whySingle ? 1 : Number(typed.num_hyps ?? DEFAULT_RECIPE.num_hyps);
  const [competition, own] = [MODE_FIELDS, TASK_FIELDS].map((labels) =>
    only(labels, (key) => appliesTo(typed, key)),
  );
  const groups = {
    ...(count > 1 && { Competition: competition }),
    ...(Object.keys(own).length > 0 && { Task: own }),
    ...GROUPS,
  };
  return (
    <section className="card" aria-label="Training">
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
                disabled={!!whySingle && k > 0}
                onChange={() => typeSetting("num_hyps", String(k + 1))}
              />
              {k + 1}
            </label>
          ))}
        </div>
        <p className="muted">
          {whySingle
            ? `${whySingle}, so ${isFull ? "full fine-tuning trains one" : "this task trains one adapter"}.`
            : count === 1
              ? "One adapter learns every answer: ordinary fine-tuning."
              : `${count} adapters compete for each example, so each learns its own kind of answer.`}
        </p>
      </div>
      <h2>Preset</h2>
      <Presets />
      {!classifies && (
        <label className="tick">
          <input
            type="checkbox"
            checked={!!samples}
            onChange={({ target }) => useSettings.setState({ samples: target.checked })}
          />
          Show answers while training
        </label>
      )}
      {projector && !isFull && <ProjectorSwitch name={projector} />}
      {start && (
        <div className="actions">
          <span>Starting from {start.name}</span>
          <button type="button" onClick={startAfresh}>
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
        <button type="button" className="spaced" onClick={() => fillForm(parseRecipe({ task }))}>
          Reset to the defaults
        </button>
      </details>
      <Sweep />
      <RecipeTools dataset={dataset} />
    </section>
  );
}

function RecipeTools({ dataset }: { dataset: DatasetSummary }): ReactNode {
  const settings = useSettings();
  const [error, setError] = useState<string>();
  const [notes, setNotes] = useState<string[]>([]);
  const [{ recipes }, model] = [recipesOf(settings), modelOf(settings)];
  async function load([file]: File[]): Promise<void> {
    try {
      const read = await readRecipeFile(file.name, await file.text());
      // A recipe that names no task is for the one that is chosen.
      fillForm(parseRecipe(read.settings, chosenTask(settings)));
      setNotes(read.notes);
      setError(undefined);
    } catch (failure) {
      setNotes([]);
      setError(messageOf(failure));
    }
  }
  if (recipes.length === 0) return null;
  return (
    <>
      <RecipeCommand
        recipes={recipes}
        model={model && keepModel(model)}
        dataset={dataset}
        start={settings.start}
      >
        <FileButton onFiles={load}>Load a recipe</FileButton>
      </RecipeCommand>
      {error && <Notice tone="error">{error}</Notice>}
      {notes.length > 0 && <Notice tone="warning">{notes.join(" ")}</Notice>}
    </>
  );
}
