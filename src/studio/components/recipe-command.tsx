import { type ReactNode, useCallback } from "react";
import type { Recipe } from "../../recipe/recipe.ts";
import type { ListedRun } from "../../service/stored-runs.ts";
import { originalOf } from "../data/beside-dataset.ts";
import { useAnswer } from "../data/use-answer.ts";
import { download } from "../download.ts";
import { commandsOf, fileNameOf, type Job } from "../setup/commands.ts";
import { isSample, useDataset } from "../stores/dataset.ts";
import { useSettings } from "../stores/settings.ts";
import { CopyButton } from "./copy-button.tsx";

/** The run's own, whatever has become of its dataset since. */
export function RunCommand({ run }: { run: ListedRun }): ReactNode {
  const { recipe, model, start, dataset: own } = run;
  const dataset = useDataset(({ saved }) => saved?.find(({ id }) => id === own.id));
  return (
    <RecipeCommand
      recipes={[recipe]}
      model={model}
      start={start}
      dataset={dataset ?? { name: own.name }}
      reading={own.reading}
    />
  );
}

/** `children` are more to do with the recipe. */
export function RecipeCommand({
  children,
  ...job
}: Omit<Job, "endpoint"> & { children?: ReactNode }): ReactNode {
  const endpoint = useSettings((state) => state.endpoint);
  const { text, needs } = commandsOf({ ...job, endpoint });
  const { recipes, dataset } = job;
  const save = (recipe: Recipe): void =>
    download("recipe.json", `${JSON.stringify(recipe, null, 2)}\n`);
  return (
    <details>
      <summary>Recipe and command line</summary>
      <pre className="command">{text}</pre>
      {needs.length > 0 && (
        <p className="muted command-needs">
          Run it in a folder that has {needs.map((name) => `“${name}”`).join(", ")}.
        </p>
      )}
      <div className="actions">
        <button type="button" onClick={() => save(recipes[0])}>
          Save the {recipes.length > 1 && "first "}recipe
        </button>
        {"given" in dataset && <SaveData id={dataset.id} name={dataset.given[0]} />}
        {children}
        <CopyButton text={text}>Copy the command{recipes.length > 1 && "s"}</CopyButton>
      </div>
    </details>
  );
}

/** For data that the user's disk does not have. */
function SaveData({ id, name }: { id: string; name: string }): ReactNode {
  const { value: file, waiting } = useAnswer(useCallback(() => originalOf(id), [id]));
  if (isSample(name)) {
    return (
      <a className="button" href={`samples/${name}`} download>
        Save the data
      </a>
    );
  }
  if (!file || waiting) return null;
  return (
    <button type="button" onClick={() => download(fileNameOf(name), file)}>
      Save the data
    </button>
  );
}
