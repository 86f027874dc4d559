import type { ReactNode } from "react";
import { LEANEST } from "../../recipe/presets.ts";
import type { Recipe } from "../../recipe/recipe.ts";
import type { ListedRun } from "../../service/stored-runs.ts";
import { formatBytes } from "../../train/pace.ts";
import { FileButton } from "../components/file-button.tsx";
import { HubAccess } from "../components/hub-access.tsx";
import { Notice } from "../components/notice.tsx";
import { folderOf } from "../drop.ts";
import { continueRun, cutLoadMessage, duplicateRun, resumeRun } from "../stores/run-actions.ts";
import type { Phase } from "../stores/runs.ts";
import { chooseModelFolder } from "../stores/settings.ts";

/** Why a run is not going on, what is safe, and the ways on from there. */
export function RunTrouble({ run, phase }: { run: ListedRun; phase: Phase }): ReactNode {
  const { failure, model, checkpoints, best } = run;
  const latest = checkpoints.at(-1);
  const safe = latest === undefined ? "" : ` The checkpoint of step ${latest} is safe.`;
  if (phase === "elsewhere") {
    return (
      <Notice tone="warning" title="Another tab has this run.">
        This view shows its last checkpoint. If you go on here, that tab saves and stops first.
      </Notice>
    );
  }
  if (phase === "interrupted") {
    const cause =
      run.status === "loading" ? cutLoadMessage(run) : "Its tab was closed, or crashed.";
    return <Notice tone="warning">{cause + safe}</Notice>;
  }
  if (!failure) return null;
  const good = best && checkpoints.includes(best.step) ? best.step : latest;
  const { extraSteps } = failure;
  const retry = (tried: ListedRun, change?: Partial<Recipe>): Promise<void> =>
    extraSteps ? continueRun(tried, extraSteps, change) : resumeRun(tried, change);
  function resumeWith(files: File[]): void {
    const folder = folderOf(files);
    chooseModelFolder(folder);
    void retry({ ...run, model: { ...model, kind: "folder", name: folder.name, paths: [] } });
  }
  return (
    <>
      <Notice tone="error" title={extraSteps ? "The run was not extended." : undefined}>
        {failure.message + safe}
      </Notice>
      <div className="actions">
        {failure.leanBytes && (
          <button type="button" onClick={() => retry(run, LEANEST)}>
            Go on with less memory (about {formatBytes(failure.leanBytes)})
          </button>
        )}
        {failure.final && good !== undefined && (
          <button type="button" onClick={() => duplicateRun(run, good)}>
            Begin anew from the weights of step {good}
          </button>
        )}
        {model.kind === "folder" && (
          <FileButton folder={!/\.gguf$/i.test(model.name)} onFiles={resumeWith}>
            Choose {model.name} again
          </FileButton>
        )}
      </div>
      {model.kind === "hub" && !failure.final && <HubAccess />}
    </>
  );
}
