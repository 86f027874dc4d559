import type { MouseEvent } from "react";

/** For buttons that give way to others, which the second click of a double click would then hit. */
export function ignoreSecondClick(event: MouseEvent): void {
  if (event.detail < 2 || !(event.target instanceof HTMLButtonElement)) return;
  event.preventDefault();
  event.stopPropagation();
}
