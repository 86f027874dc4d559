import { expect, test } from "vitest";
import { recipesOf } from "./sweep-recipes.ts";

const sweepOf = (key, values) => recipesOf({ typed: {}, sweep: { key, values } });

test.each([
  ["learning_rate", "0.01, 0.03", [0.01, 0.03]],
  ["learning_rate", "0.001,0.002;1e-4,2e-4,", [0.001, 0.002, 0.0001, 0.0002]],
  ["learning_rate", "0.001 1e-3", [0.001]],
  ["seed", "0,1,2", [0, 1, 2]],
  ["target_modules", "q_proj,v_proj, up_proj", [["q_proj", "v_proj"], ["up_proj"]]],
])("%s over %j", (key, values, expected) => {
  expect(sweepOf(key, values).recipes.map((recipe) => recipe[key])).toEqual(expected);
});

test.each([
  ["learning_rate", "0,001", '"0,001" could be one number or several'],
  ["learning_rate", "0,001,0,002", "could be one number"],
  ["learning_rate", "1e-4, 2,5e-4", '"2,5e-4" could be one number'],
  ["max_steps", "500; 1,500", '"1,500" could be one number'],
  ["wta_params_epsilon", "0.1 0.2", "has no effect"],
  ["beta", "0.1 0.2", "has no effect"],
  ["r", "4 0", "r cannot be 0"],
])("%s over %j is refused", (key, values, message) => {
  expect(sweepOf(key, values)).toEqual({ recipes: [], error: expect.stringContaining(message) });
});
