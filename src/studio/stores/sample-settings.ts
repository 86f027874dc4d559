/** A sample's settings suit only that sample, so they go when it does, even on a later visit. */
import { MARKOV_MODEL, MARKOV_RECIPE, MARKOV_SAMPLE } from "../../evaluate/markov.ts";
import { TASK_SAMPLES } from "../../tasks/descriptions.ts";
import { useDataset } from "./dataset.ts";
import { type SettingsState, useSettings } from "./settings.ts";
import { type Typed, textsOf, withoutLent } from "./typed.ts";

function settingsOf(name?: string): Typed | undefined {
  const sample = Object.values(TASK_SAMPLES).find(({ file }) => file === name);
  const recipe = name === MARKOV_SAMPLE ? MARKOV_RECIPE : sample?.recipe;
  return recipe && textsOf(recipe);
}

export function followSampleSettings(): void {
  useDataset.subscribe(({ dataset, saved }, { saved: wasRestored }) => {
    const name = dataset?.name;
    if ((!dataset && !saved) || name === useSettings.getState().sample?.name) return;
    useSettings.setState(withoutSample);
    const lent = settingsOf(name);
    if (!name || !lent) return;
    useSettings.setState(({ typed, source }) => {
      const sample = { name, before: typed, source };
      // The two chains have a model of their own, which the user's settings would not suit.
      if (name === MARKOV_SAMPLE) return { sample, source: MARKOV_MODEL, typed: lent };
      // A form that was stored with the sample in use has its settings already, and perhaps changes to them.
      if (!wasRestored) return { sample: { ...sample, before: {} } };
      return { sample, typed: { ...typed, ...lent } };
    });
  });
}

function withoutSample({ sample, typed }: SettingsState): Partial<SettingsState> {
  if (!sample) return {};
  const { name, before, source } = sample;
  if (name === MARKOV_SAMPLE) return { sample: undefined, source, typed: before };
  return { sample: undefined, typed: withoutLent(typed, settingsOf(name) ?? {}, before) };
}
