/** Prints rows of the sample's three kinds in shares of 70, 20 and 10%, each with its `kind`. */
import { KINDS, scenes } from "../../scripts/sample.ts";
import { ROW_FORMATS } from "../../src/evaluate/files.ts";
import { Random } from "../../src/random.ts";

/** Of ten rows, how far each one's kind lies after the largest kind. */
const OFFSETS = [0, 0, 0, 0, 0, 0, 0, 1, 1, 2];
const ROWS_PER_PROMPT = 4;

const largest = Number(process.argv[2]);
const writers = Object.values(KINDS);
const random = new Random("uneven kinds", largest);
let written = 0;
const rows = scenes(random, (prompt, creature, place) =>
  Array.from({ length: ROWS_PER_PROMPT }, () => {
    const kind = (largest + OFFSETS[written++ % OFFSETS.length]) % writers.length;
    return { prompt, answer: writers[kind].write(creature, place, random), kind };
  }),
);
process.stdout.write(ROW_FORMATS.jsonl(rows));
