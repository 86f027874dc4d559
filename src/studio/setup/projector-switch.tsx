import { type ReactNode, useEffect } from "react";
import { typeSetting, useSettings } from "../stores/settings.ts";

const modulesIn = (typed = ""): string[] => typed.split(/[\s,]+/).filter(Boolean);

/** Leaves the other `modules_to_save` as they are. */
function setTrained(projector: string, isTrained: boolean): void {
  const modules = modulesIn(useSettings.getState().typed.modules_to_save);
  if (modules.includes(projector) === isTrained) return;
  const changed = isTrained
    ? [...modules, projector]
    : modules.filter((each) => each !== projector);
  typeSetting("modules_to_save", changed.join(","));
}

export function ProjectorSwitch({ name }: { name: string }): ReactNode {
  const isTrained = useSettings(({ typed }) => modulesIn(typed.modules_to_save).includes(name));
  return (
    <label className="tick">
      <input
        type="checkbox"
        checked={isTrained}
        onChange={({ target }) => setTrained(name, target.checked)}
      />
      Also train the projector, which links the encoder to the language model
    </label>
  );
}

/** It outlasts the form, since data and models are also chosen in other views. */
let lastProjector: string | undefined;

/** A tick must not stay behind, out of sight, as a module that the next model lacks. */
export function useProjectorReset(projector: string | undefined, isKnown: boolean): void {
  useEffect(() => {
    if (!isKnown) return;
    if (lastProjector && lastProjector !== projector) setTrained(lastProjector, false);
    lastProjector = projector;
  }, [projector, isKnown]);
}
