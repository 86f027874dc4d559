/** The form outlives a reload. The token does only if the user asks. */
import { z } from "zod";
import { messageOf } from "../../errors.ts";
import { RECIPE_KEYS } from "../../recipe/recipe.ts";
import { migrate, NewerFormatError, stamp } from "../../storage/migrations.ts";
import { useRuns } from "./runs.ts";
import { type SettingsState, useSettings } from "./settings.ts";

const KEY = "chorale-settings";

const typedSchema = z.record(z.string(), z.string());
/** What is not named here is not kept, such as files. */
const keptSchema = z.object({
  source: z.string(),
  hubId: z.string(),
  endpoint: z.string(),
  token: z.string().optional(),
  typed: typedSchema,
  samples: z.boolean().optional(),
  sweep: z.object({ key: z.enum(RECIPE_KEYS), values: z.string() }).optional(),
  sample: z.object({ name: z.string(), before: typedSchema, source: z.string() }).optional(),
  start: z
    .object({
      id: z.string(),
      name: z.string(),
      settings: typedSchema,
      before: typedSchema.optional(),
    })
    .optional(),
});

export function readSettings(text: string): Partial<SettingsState> {
  const { token = "", ...kept } = keptSchema.parse(migrate("settings", JSON.parse(text)));
  return { ...(kept as Partial<SettingsState>), token, keepToken: token !== "" };
}

export function keepSettings(): void {
  try {
    const text = localStorage.getItem(KEY);
    if (text) useSettings.setState(readSettings(text));
  } catch (error) {
    if (error instanceof NewerFormatError) {
      useRuns.setState({ notice: messageOf(error) });
      return;
    }
  }
  useSettings.subscribe((state) => {
    const kept = keptSchema.parse({ ...state, token: state.keepToken ? state.token : undefined });
    try {
      localStorage.setItem(KEY, JSON.stringify(stamp("settings", kept)));
    } catch {
      // With storage off or full, the form lasts for this visit.
    }
  });
}
