/** The form outlives a reload. The token does only if the user asks. */
import { z } from "zod";
import { messageOf } from "../../errors.ts";
import { migrate, NewerFormatError, stamp } from "../../storage/migrations.ts";
import { useRuns } from "./runs.ts";
import { type SettingsState, useSettings } from "./settings.ts";

const KEY = "chorale-settings";

const keptSchema = z.object({
  source: z.string(),
  hubId: z.string(),
  endpoint: z.string(),
  token: z.string().optional(),
  typed: z.record(z.string(), z.string()),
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
  useSettings.subscribe(({ source, hubId, endpoint, token, keepToken, typed }) => {
    // The Markov sample's settings are temporary, and must not replace the user's.
    if (source === "markov") return;
    const kept = { source, hubId, endpoint, typed, token: keepToken ? token : undefined };
    try {
      localStorage.setItem(KEY, JSON.stringify(stamp("settings", kept)));
    } catch {
      // With storage off or full, the form lasts for this visit.
    }
  });
}
