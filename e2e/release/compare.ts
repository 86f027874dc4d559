/** Both comparisons let today's output have more than the release's. */

/** Other processors add in other orders. Relative, for numbers above 1. */
const TOLERANCE = 1e-4;

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null;
}

/** Every path in a JSON value, with its type: `choices[].text: string`. */
export function fieldsOf(value: unknown, path = ""): string[] {
  if (value === null || value === undefined) return [];
  if (!isObject(value)) return [`${path}: ${typeof value}`];
  const inner = Array.isArray(value)
    ? [`${path}: array`, ...value.flatMap((item) => fieldsOf(item, `${path}[]`))]
    : Object.entries(value).flatMap(([key, item]) => {
        const at = path ? `${path}.${key}` : key;
        // A null says nothing of the type.
        return item === null ? [at] : fieldsOf(item, at);
      });
  return [...new Set(inner)];
}

export function missing(released: readonly string[], today: readonly string[]): string[] {
  const offered = new Set(today.flatMap((field) => [field, field.split(": ")[0]]));
  return released.filter((field) => !offered.has(field));
}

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
      : released === today;
  return same ? [] : [`${path} was ${JSON.stringify(released)} and is ${JSON.stringify(today)}`];
}
