import fc from "fast-check";
import { expect, test } from "vitest";
import { DEFAULT_RECIPE } from "../recipe/recipe.ts";
import { hasEnded, nextRecord } from "./run-states.ts";

const FINISHED = {
  status: "finished",
  recipe: { ...DEFAULT_RECIPE, early_stopping_patience: 2 },
  plan: { totalSteps: 10 },
  warnings: ["Stopped early"],
  restarts: 0,
  finishedStep: 8,
};
const MOVES = [
  ...["resume", "prepare", "load", "train", "pause"].map((type) => ({ type })),
  { type: "recover", crashed: true },
  { type: "recover", crashed: false },
  { type: "extend", step: 8, steps: 5 },
  { type: "finish", step: 8 },
  { type: "stop", step: 8 },
  { type: "fail", step: 8, failure: { message: "No" } },
  { type: "hand over" },
];
const allowedFrom = (status) => [
  ...new Set(MOVES.filter((move) => nextRecord({ ...FINISHED, status }, move)).map((m) => m.type)),
];

test.each([
  ["queued", "resume prepare recover stop fail hand over"],
  ["preparing", "resume prepare load recover stop fail hand over"],
  ["loading", "resume prepare train recover stop fail hand over"],
  ["training", "resume prepare pause recover finish stop fail hand over"],
  ["paused", "resume prepare train stop fail hand over"],
  ["finished", "extend"],
  ["stopped", "resume extend"],
  ["failed", "resume"],
])("a run that is %s can: %s", (status, moves) => {
  expect(allowedFrom(status).join(" ")).toBe(moves);
});

test("however an extension goes, a finished run that takes no step ends as it stood", () => {
  const moves = MOVES.filter(({ type }) => type !== "finish" && type !== "hand over");
  const walks = fc.array(fc.constantFrom(...moves), { maxLength: 30, size: "max" });
  const property = fc.property(walks, (walk) => {
    let record = FINISHED;
    for (const move of walk) {
      record = nextRecord(record, move) ?? record;
      if (hasEnded(record))
        expect(record).toMatchObject({ ...FINISHED, restarts: record.restarts });
      else expect(record.recipe).toMatchObject({ max_steps: 13, early_stopping_patience: 0 });
    }
  });
  fc.assert(property, { seed: 1 });
});
