/** The adapters that the next run starts from. */
import { ChoraleError } from "../../errors.ts";
import { newId } from "../../random.ts";
import { engine } from "../engine/client.ts";
import type { LocalFolder } from "../engine/kept-model.ts";
import { attempt } from "./runs.ts";
import { type Start, useSettings } from "./settings.ts";
import { textsOf, withoutLent } from "./typed.ts";

/** Shows a failure, and then keeps the adapters that the form had. */
export async function chooseStartingAdapters(folder: LocalFolder): Promise<void> {
  await attempt(async () => inherit(await startFrom(folder)));
}

export async function startFrom(folder: LocalFolder): Promise<Start> {
  return keptStart(folder.name, textsOf(await engine.inheritedSettings(folder)), folder);
}

/** The form then shows what the run takes over from them: their shape, their number, and their base's settings. */
export function inherit(start: Start): void {
  startAfresh();
  useSettings.setState(({ typed }) => ({
    start: { ...start, before: typed },
    typed: { ...typed, ...start.settings },
  }));
}

/** Without their files they hold Start back, which would otherwise train another run than was meant. */
export async function keptStart(
  name: string,
  settings: Start["settings"],
  folder?: LocalFolder,
): Promise<Start> {
  const id = newId();
  // On a full disk they last for this visit.
  if (folder) await engine.keepStart(id, folder).catch(() => {});
  return { id, name, settings, folder };
}

export function startAfresh(): void {
  const { start, typed } = useSettings.getState();
  if (!start) return;
  const { id, settings, before } = start;
  useSettings.setState({
    start: undefined,
    typed: before ? withoutLent(typed, settings, before) : typed,
  });
  void engine.dropStart(id);
}

export async function filesOfStart({ id, name, folder }: Start): Promise<LocalFolder> {
  const found = folder ?? (await engine.keptStart(id, name));
  if (found) return found;
  throw new ChoraleError(
    `This browser does not have the adapters to start from (${name}). Drop them here again, or press Start afresh.`,
  );
}
