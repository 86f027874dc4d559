/** Holds a command's output to what the manual shows of it, where `...` stands for anything. */

/** Processors round differently, and a whole run carries that along. Whole numbers must be equal. */
const TOLERANCE = 0.001;
const DECIMAL = /-?\d+\.\d+(?:e-?\d+)?/g;
/** Only slow work prints these. */
const PROGRESS = /: \d+%$/;

function isShownAs(shown: string, printed: string): boolean {
  const literal = (text: string): string => text.replace(/[.*+?^${}()|[\]\\]/g, "\\$&");
  const pattern = shown
    .split(/ ?\.\.\. ?/)
    .map((part) => part.split(DECIMAL).map(literal).join(`(${DECIMAL.source})`));
  const found = new RegExp(`^${pattern.join(".*")}$`).exec(printed);
  const decimals = shown.match(DECIMAL) ?? [];
  return !!found && decimals.every((each, at) => Math.abs(+each - +found[at + 1]) <= TOLERANCE);
}

/** The first line of `shown` that `output` does not have in its place. Blank lines do not count. */
export function firstUnprinted(shown: readonly string[], output: string): string | undefined {
  const printed = output
    .split("\n")
    .map((line) => line.trim())
    .filter((line) => line && !PROGRESS.test(line));
  // Each line at which the rest of the output may begin.
  let places = [0];
  for (const line of shown) {
    const [first] = places;
    places =
      line === "..."
        ? [...printed.keys(), printed.length].slice(first)
        : places
            .filter((at) => at < printed.length && isShownAs(line, printed[at]))
            .map((at) => at + 1);
    if (places.length === 0) return line;
  }
  return places.includes(printed.length) ? undefined : "(the end of the output)";
}
