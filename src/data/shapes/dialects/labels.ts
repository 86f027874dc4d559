/** A cell of labels: one, a list of them, or a 0 or 1 for each. */
import { unboxed } from "../../../formats/exact-json.ts";
import { RowError } from "../../example.ts";
import { asText, describeValue, isBlank, isStructure, quoted } from "../values.ts";

/** A list comes back sorted, so that the same labels make the same example. One label is no list. */
export function standardLabels(value: unknown, path: string): string | string[] {
  const items = Array.isArray(value) ? value : [value];
  const structure = items.find(isStructure);
  if (structure) {
    throw new RowError(
      `${quoted(path)} is ${describeValue(structure)}, and not a label`,
      "broken",
      "Choose the column or key that holds the class",
    );
  }
  const named = placesOfOnes(items.map(unboxed), path) ?? items.filter((item) => !isBlank(item));
  const labels = [...new Set(named.map(asText))].sort();
  return labels.length === 1 ? labels[0] : labels;
}

/** Three or more zeros and ones must repeat, so they are no list of class numbers. Two may be. */
function placesOfOnes(items: unknown[], path: string): number[] | undefined {
  const areFlags = items.every((item) => item === 0 || item === 1 || typeof item === "boolean");
  if (!areFlags || items.length < 2) return undefined;
  if (items.length > 2 || typeof items[0] === "boolean")
    return items.flatMap((item, place) => (item ? [place] : []));
  if (items[0] !== items[1]) return undefined;
  throw new RowError(
    `${quoted(path)} seems to have a 0 or 1 for each of two labels, which cannot be told from class numbers`,
    "broken",
    "List the names of each text's labels, or write true and false",
  );
}
