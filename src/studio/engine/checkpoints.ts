import { promptStyleOf } from "../../decode/prompt.ts";
import type { StoredRun } from "../../export/run-folder.ts";
import { sum } from "../../numbers.ts";
import type { RunPlan } from "../../train/plan.ts";
import type { Snapshot } from "../../train/trainer.ts";

const MOST_BYTES = 2 ** 28;

/** The saves of a run, in memory, to be tried. The oldest make room for the newest. */
export class Checkpoints {
  private readonly kept = new Map<number, { plan: RunPlan; snapshot: Snapshot }>();

  /** Gives the steps that are kept. */
  add(plan: RunPlan, snapshot: Snapshot): number[] {
    const factors = snapshot.hypotheses.flatMap((weights) => [...weights.values()]);
    const bytes = sum(factors.map(({ a, b }) => a.byteLength + b.byteLength));
    this.kept.set(snapshot.step, { plan, snapshot });
    const surplus = [...this.kept.keys()].slice(0, -Math.max(1, Math.floor(MOST_BYTES / bytes)));
    for (const step of surplus) this.kept.delete(step);
    return [...this.kept.keys()];
  }

  async open(step: number): Promise<StoredRun | undefined> {
    const { plan, snapshot } = this.kept.get(step) ?? {};
    if (!plan || !snapshot) return undefined;
    // The dataset may have been deleted since, which need not keep the adapters from being tried.
    const style = await promptStyleOf(plan.training.rows()).catch(() => undefined);
    return { recipe: plan.recipe, settings: plan.recipe, hypotheses: snapshot.hypotheses, style };
  }
}
