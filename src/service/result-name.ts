const LONGEST_PART = 48;

/**
 * Names a download after what produced it, as in "Run 1-step-12-test-evaluation.csv", so that two
 * results can be told apart in a folder. Absent parts are left out.
 */
export function resultName(parts: readonly (string | false | undefined)[], ending: string): string {
  const safe = (part: string): string =>
    [...part.replace(/[\p{Cc}\\/:*?"<>|]+/gu, "_").trim()].slice(0, LONGEST_PART).join("");
  return `${parts.flatMap((part) => (part ? safe(part) : [])).join("-")}.${ending}`;
}

/** A file's name without its ending. */
export function stemOf(name: string): string {
  return name.replace(/\.[a-z]\w*$/i, "");
}
