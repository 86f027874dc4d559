/** Training that can be cut off at any moment. The CLI and the studio both train through this. */
import type { Dataset } from "../data/dataset.ts";
import { ChoraleError } from "../errors.ts";
import { memoryFolder } from "../formats/folder.ts";
import { variantName } from "../gpu/variant.ts";
import type { Model, ModelDescription } from "../models/model.ts";
import { parseRecipe, type Recipe } from "../recipe/recipe.ts";
import type { Checkpoint, Checkpoints } from "../runs/checkpoints.ts";
import { checkSameRun, originOf } from "../runs/origin.ts";
import { readRun, runFiles, untrainedHypotheses } from "../runs/run-folder.ts";
import { fitToModel } from "../train/fit-recipe.ts";
import { planRun, type RunPlan } from "../train/plan.ts";
import { Trainer, type TrainingEvent } from "../train/trainer.ts";

/** The plan that goes on from a checkpoint. `asked` may differ from its recipe in length and upkeep. */
export async function planResumed(
  { files, resumable }: Checkpoint,
  asked: Recipe,
  base: ModelDescription,
  dataset: Dataset,
): Promise<RunPlan> {
  if (!resumable) {
    throw new ChoraleError(
      "This run came without its optimizer. Start a new run from its weights.",
    );
  }
  const stored = await readRun(memoryFolder("the checkpoint", files));
  const saved = parseRecipe(stored.recipe);
  const given = Object.entries(asked).filter(([, value]) => value !== null);
  const { recipe } = fitToModel({ ...saved, ...Object.fromEntries(given) }, base);
  // A run that started from adapters has narrowed "all-linear" to their modules.
  if (recipe.target_modules === "all-linear") recipe.target_modules = saved.target_modules;
  checkSameRun(
    { origin: resumable.origin, recipe: saved },
    { origin: await originOf({ base, dataset }), recipe },
  );
  // The reference is what the run first started from, and not this checkpoint.
  return { ...(await planRun(recipe, base, dataset, stored)), reference: stored.reference };
}

export interface Saved {
  checkpoint: Checkpoint;
  /** The hypotheses that are still the same as the base. */
  untrained: number[];
}

export class DurableRun {
  readonly trainer: Trainer;
  private savedAt = performance.now();
  private savedState: string;
  private wanted = false;

  /** Takes the checkpoint that `plan` was resumed from, if it was. */
  constructor(
    model: Model,
    plan: RunPlan,
    private readonly checkpoints: Checkpoints,
    from?: Checkpoint,
  ) {
    // Other kernels would add in another order, and so give other bits.
    model.gpu.switchVariant(from?.resumable?.kernels);
    this.trainer = new Trainer(model, plan, from?.resumable && { ...from, ...from.resumable });
    this.savedState = this.stateName();
  }

  /** Asks for a `save` event at the next chance. */
  saveSoon(): void {
    this.wanted = true;
  }

  /** The trainer's events, with a `save` also when `save_seconds` have passed or one was asked for. */
  async *run(): AsyncGenerator<TrainingEvent> {
    const { save_seconds } = this.trainer.recipe;
    for await (const event of this.trainer.run()) {
      yield event;
      const overdue = save_seconds > 0 && performance.now() - this.savedAt > 1000 * save_seconds;
      if (!this.wanted && !overdue) continue;
      this.wanted = false;
      if (this.trainer.progress.failures === 0) yield { type: "save" };
    }
  }

  /** Gives nothing if there is nothing new, or if nothing has been learned yet. */
  async save(): Promise<Saved | undefined> {
    const { trainer } = this;
    const stateName = this.stateName();
    try {
      if (stateName === this.savedState || trainer.progress.step === 0) return undefined;
      const snapshot = await trainer.snapshot();
      const untrained = untrainedHypotheses(snapshot);
      if (untrained.length === snapshot.hypotheses.length) return undefined;
      const { progress, metrics, optimizer } = await trainer.state();
      const kernels = variantName(trainer.model.gpu.variant);
      const checkpoint = {
        files: await runFiles(trainer.plan, snapshot, metrics),
        progress,
        metrics,
        resumable: { origin: await originOf(trainer.plan), kernels, optimizer },
      };
      await this.checkpoints.save(checkpoint, trainer.recipe.save_total_limit);
      this.savedState = stateName;
      return { checkpoint, untrained };
    } finally {
      this.savedAt = performance.now();
    }
  }

  private stateName(): string {
    const { step, evaluatedAt } = this.trainer.progress;
    return `${step} ${evaluatedAt === step}`;
  }
}

export function untrainedWarning(k: number): string {
  return `Hypothesis ${k} got no update, so it is the same as the base. Train longer, or use relaxed-wta.`;
}

export function earlyStopMessage({ progress: { best }, recipe }: Trainer): string {
  const patience = recipe.early_stopping_patience;
  const waited = patience === 1 ? "an evaluation" : `${patience} evaluations`;
  return `Stopped early: the held-out loss did not improve on step ${best?.step} for ${waited}.`;
}

export function nothingLearnedMessage({ recipe }: Trainer): string {
  const remedy =
    recipe.task === "grpo"
      ? "Choose rewards that some answers earn and others do not"
      : "Raise the learning rate";
  return `Nothing was learned, so there are no adapters. ${remedy}, or train longer.`;
}
