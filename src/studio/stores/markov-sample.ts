import { MARKOV_MODEL, MARKOV_RECIPE, MARKOV_SAMPLE } from "../../evaluate/markov.ts";
import { useDataset } from "./dataset.ts";
import { type SettingsState, useSettings } from "./settings.ts";

/** The two chains bring their own model and recipe, and give the user's back when they go. */
export function followMarkovSample(): void {
  let own: Pick<SettingsState, "source" | "typed"> | undefined;
  useDataset.subscribe(({ dataset }) => {
    const chosen = dataset?.name === MARKOV_SAMPLE;
    if (chosen && !own) {
      const { source, typed } = useSettings.getState();
      own = { source, typed };
      const texts = Object.entries(MARKOV_RECIPE).map(([key, value]) => [key, String(value)]);
      useSettings.setState({ source: MARKOV_MODEL, typed: Object.fromEntries(texts) });
    } else if (!chosen && own) {
      useSettings.setState(own);
      own = undefined;
    }
  });
}
