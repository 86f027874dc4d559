import { expect, test, vi } from "vitest";
import { kindOf } from "./drop.ts";

vi.mock("./engine/data-client.ts", () => ({}));
vi.mock("./stores/dataset.ts", () => ({}));
vi.mock("./stores/run-actions.ts", () => ({}));
vi.mock("./stores/settings.ts", () => ({}));

test.each([
  ["model", ["config.json", "pytorch_model.bin"]],
  ["model", ["config.json", "adapter_config.json", "pytorch_model-00001-of-00002.bin"]],
  ["model", ["config.json", "model.safetensors", "logo.png"]],
  ["data", ["config.json", "metadata.csv", "images/1.JPG"]],
  ["adapters", ["config.json", "adapter_config.json", "training_args.bin"]],
])("%s is what %j holds", (kind, paths) => {
  expect(kindOf({ name: "dropped", files: paths.map((path) => [path]) })).toBe(kind);
});
