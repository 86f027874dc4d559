/** One JSON object whose keys are pictures or sounds, and whose values are their captions. */
import { isMediaPath } from "../../media/references.ts";
import { isRecord } from "../source.ts";
import type { Flattener } from "./flattener.ts";

export const captionsByName: Flattener = {
  fits: (first) => Object.keys(first).length > 0 && Object.keys(first).every(isMediaPath),
  start: () => ({
    add: (fields, line) =>
      Object.entries(fields).map(([file_name, value]) => ({
        line,
        fields: { file_name, ...(isRecord(value) ? value : { caption: value }) },
      })),
  }),
};
