import { expect, test } from "vitest";
import { selecting } from "./weight-files.ts";

test("a multimodal checkpoint's 8-bit weights keep their scales, and unused ones do not", () => {
  const isWanted = selecting(["model.language_model.layers.0.mlp.up_proj.weight"]);
  const savedFor = (module) => ["weight", "SCB", "weight_format"].map((end) => `${module}.${end}`);
  const used = savedFor("language_model.model.layers.0.mlp.up_proj");
  expect([...used, ...savedFor("vision_tower.head.mlp.fc1")].filter(isWanted)).toEqual(used);
});
