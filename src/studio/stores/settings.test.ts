import { beforeEach, expect, test, vi } from "vitest";
import { MARKOV_SAMPLE } from "../../evaluate/markov.ts";
import { PRESETS } from "../../recipe/presets.ts";
import { TASK_SAMPLES } from "../../tasks/descriptions.ts";
import { useDataset } from "./dataset.ts";
import { keepSettings, readSettings } from "./kept-settings.ts";
import { followSampleSettings } from "./sample-settings.ts";
import {
  defaultText,
  faultOf,
  recipeOf,
  typeSetting,
  useSettings,
  withPreset,
} from "./settings.ts";
import { chooseStartingAdapters, filesOfStart, startAfresh } from "./start.ts";

vi.mock("../engine/client.ts", () => ({
  engine: {
    inheritedSettings: async () => ({ r: 2, num_hyps: 1, quantization: "int8" }),
    keepStart: async () => {},
    keptStart: async () => undefined,
    dropStart: async () => {},
  },
}));

let stored = null;
vi.stubGlobal("localStorage", {
  getItem: () => stored,
  setItem(_, text) {
    stored = text;
  },
});
keepSettings();
followSampleSettings();

const REWARDS = TASK_SAMPLES.grpo.file;
const typed = () => useSettings.getState().typed;
const use = (name) => useDataset.setState({ dataset: { name }, saved: [] });

function reloadWith(name, text = stored) {
  useDataset.setState({}, true);
  useSettings.setState({ ...useSettings.getInitialState(), ...readSettings(text) }, true);
  useDataset.setState({ dataset: { name } });
  useDataset.setState({ saved: [] });
}

beforeEach(() => {
  use("mine.jsonl");
  useSettings.setState(
    { ...useSettings.getInitialState(), typed: { r: "4", num_train_epochs: "7" } },
    true,
  );
});

test("a sample's settings go with it, even after a reload, and what was typed stays", () => {
  use(REWARDS);
  expect(typed()).toMatchObject({ r: "4", learning_rate: "0.005", num_train_epochs: "2" });
  typeSetting("reward_length", "20");
  reloadWith(REWARDS);
  expect(typed()).toMatchObject({ learning_rate: "0.005", reward_length: "20" });
  use("mine.jsonl");
  expect(typed()).toEqual({ r: "4", num_train_epochs: "7", reward_length: "20" });
});

test("the Markov sample gives the whole form back, whichever model was tried on it", () => {
  use(REWARDS);
  use(MARKOV_SAMPLE);
  expect(useSettings.getState()).toMatchObject({
    source: "markov",
    typed: { learning_rate: "0.005" },
  });
  useSettings.setState({ source: "hub" });
  reloadWith(MARKOV_SAMPLE);
  use("mine.jsonl");
  expect(useSettings.getState().source).toBe("starter");
  expect(typed()).toEqual({ r: "4", num_train_epochs: "7" });
});

test("a form of version 1 opens whole, and the sample that it had in use takes its settings along", () => {
  const old = {
    source: "starter",
    hubId: "",
    endpoint: "",
    typed: { r: "4", learning_rate: "0.005" },
  };
  reloadWith(REWARDS, JSON.stringify({ format_version: 1, ...old }));
  expect(useSettings.getState()).toMatchObject(old);
  use("mine.jsonl");
  expect(typed()).toEqual({ r: "4" });
});

test("starting adapters outlast a reload, are missed aloud, and take their settings along", async () => {
  useSettings.setState({ token: "hf_secret" });
  await chooseStartingAdapters({ name: "old", files: [["secret.bin", {}]] });
  expect(stored).not.toContain("secret");
  reloadWith("mine.jsonl");
  expect(typed()).toMatchObject({ r: "2", quantization: "int8" });
  await expect(filesOfStart(useSettings.getState().start)).rejects.toThrow(/\(old\).*Start afresh/);
  startAfresh();
  expect(typed()).toEqual({ r: "4", num_train_epochs: "7" });
});

test("an invalid field costs the others nothing", () => {
  const form = { task: "dpo", seed: "x", max_steps: "-7", lora_dropout: "0.3" };
  expect(withPreset(form, PRESETS[0])).toEqual({
    task: "dpo",
    seed: "x",
    max_steps: "30",
    eval_steps: "0",
  });
  expect(defaultText("r", form)).toBe("8");
  expect(faultOf("lora_dropout", form)).toBeUndefined();
});

test("a field of another mode or task waits for it", () => {
  const form = { wta_params_epsilon: "0.2", beta: "x" };
  expect(recipeOf(form)).toEqual(recipeOf({}));
  const relaxed = { ...form, wta_training_mode: "relaxed-wta" };
  expect(recipeOf(relaxed).recipe.wta_params_epsilon).toBe(0.2);
  expect(faultOf("wta_params_epsilon", relaxed)).toBeUndefined();
  expect(faultOf("beta", { ...form, task: "dpo" })).toContain("beta cannot be");
});
