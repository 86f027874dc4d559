/** Today's output may have more than the release's. */

/** Other processors add in other orders. Relative, for numbers above 1. */
const TOLERANCE = 1e-4;

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null;
}

/** Values of settings that a release stored, each with the name that it has now. */
const RENAMED = [["adamw", "adamw_torch"]];

/** Where today's value is not the release's. */
export function differences(released: unknown, today: unknown, path = ""): string[] {
  if (Array.isArray(released) && Array.isArray(today) && released.length !== today.length)
    return [`${path} had ${released.length} items and has ${today.length}`];
  if (isObject(released) && isObject(today)) {
    return Object.keys(released).flatMap((key) =>
      differences(released[key], today[key], `${path}/${key}`),
    );
  }
  const same =
    typeof released === "number" && typeof today === "number"
      ? Math.abs(released - today) <= TOLERANCE * Math.max(1, Math.abs(released))
      : released === today || RENAMED.some(([was, is]) => was === released && is === today);
  return same ? [] : [`${path} was ${JSON.stringify(released)} and is ${JSON.stringify(today)}`];
}
