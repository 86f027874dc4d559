import { useEffect, useRef } from "react";
import type { LocalFolder } from "../engine/kept-model.ts";
import { useLab } from "../stores/lab.ts";

/** While the view is shown, dropped data goes to `take`, and is not imported. */
export function useTakenData(take: (files: LocalFolder) => Promise<void>): void {
  const latest = useRef(take);
  latest.current = take;
  useEffect(() => {
    useLab.setState({ takeData: (files) => latest.current(files) });
    return () => useLab.setState({ takeData: undefined });
  }, []);
}
