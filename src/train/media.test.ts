import { expect, test } from "vitest";
import { nodeCodecs } from "../cli/codecs.ts";
import { importDataset } from "../data/import.ts";
import { bytesFile, memoryFolder, textBytes } from "../formats/folder.ts";
import { readPeftAdapter } from "../formats/peft.ts";
import { readTrainedModel } from "../formats/trained-model.ts";
import { CATALOG } from "../models/catalog.ts";
import { describeModel, outlineModel } from "../models/model.ts";
import { textConfig } from "../models/multimodal.ts";
import { range } from "../numbers.ts";
import { parseRecipe } from "../recipe/recipe.ts";
import { expectClose } from "../testing/close.ts";
import { device, disposeLater, guardDevice } from "../testing/device.ts";
import { pngBytes } from "../testing/media-files.ts";
import { tinyMediaBase } from "../testing/media-models.ts";
import { datasetOf, memoryStorage } from "../testing/memory.ts";
import { savingAt, trainIn } from "../testing/runs.ts";
import { pairs } from "../testing/training.ts";
import { encodedRows, encodingWarnings } from "./encoding-cost.ts";
import { planBatches } from "./memory.ts";
import { planRun } from "./plan.ts";

guardDevice();

const PROJECTOR = "model.connector.modality_projection.proj";

/** Four pictures, with two captions each. */
function pictures() {
  const files = range(4).flatMap((at) => [
    bytesFile(`${at}.png`, pngBytes(at)),
    bytesFile(`${at}.txt`, textBytes(`Noise ${at}.\nDots ${at}.\n`)),
  ]);
  return importDataset(memoryStorage(), files, { codecs: nodeCodecs });
}

const folderOf = ({ last }) => memoryFolder("run", last.files);

test("a run that trains the projector resumes to the same bits, and names only what it trained", async () => {
  const options = { base: await tinyMediaBase("idefics3"), dataset: await pictures() };
  const settings = { max_steps: 3, target_modules: ["q_proj"], modules_to_save: ["connector"] };
  const whole = await trainIn(memoryStorage(), settings, options);
  const storage = memoryStorage();
  await trainIn(storage, settings, { ...options, cut: savingAt(({ step }) => step === 1) });
  const resumed = await trainIn(storage, settings, options);
  expect(resumed.from).toBe(1);
  const file = "lora1/adapter_model.safetensors";
  expect(resumed.last.files[file]).toEqual(whole.last.files[file]);

  const config = new TextDecoder().decode(whole.last.files["lora1/adapter_config.json"]);
  expect(JSON.parse(config)).toMatchObject({
    target_modules: range(2).map((layer) => `model.text_model.layers.${layer}.self_attn.q_proj`),
    modules_to_save: [PROJECTOR],
  });
  const [first, second] = await Promise.all(
    ["lora0/", "lora1/"].map((prefix) => readPeftAdapter(folderOf(whole), prefix)),
  );
  expect(first.weights.changes).toEqual(second.weights.changes);
});

test("full fine-tuning saves a whole model, whose encoder is as it was", async () => {
  const base = await tinyMediaBase("llava-clip");
  const settings = { max_steps: 2, full_finetuning: true, num_hyps: 1, weight_decay: 0.5 };
  const [storage, options] = [memoryStorage(), { base, dataset: await pictures() }];
  await trainIn(storage, settings, { ...options, cut: savingAt(({ step }) => step === 1) });
  const run = await trainIn(storage, settings, options);
  expect(run.from).toBe(1);
  const { changes } = await readTrainedModel(folderOf(run), "model/");
  expect(changes.whole.has("model.multi_modal_projector.linear_1.bias")).toBe(true);

  const saved = Object.entries(run.last.files).map(([path, bytes]) => [
    path.replace("model/", ""),
    bytes,
  ]);
  const tuned = await describeModel(memoryFolder("tuned", Object.fromEntries(saved)));
  const encodings = [];
  for (const each of [base, tuned]) {
    const { media } = disposeLater(await each.load(device, { quantization: "none" }));
    const input = media.largestInput();
    input.tiles[0].fill(0.5, 100);
    encodings.push(await media.encode(device, input));
  }
  expect(encodings[1]).toEqual(encodings[0]);
});

test("such a model also learns from text alone", async () => {
  const options = { base: await tinyMediaBase("qwen2_audio"), rows: pairs(4) };
  const { last } = await trainIn(memoryStorage(), { max_steps: 2, num_hyps: 1 }, options);
  const { weights } = await readPeftAdapter(folderOf({ last }), "lora0/");
  expect([...weights.values()].every(({ b }) => b.some(Boolean))).toBe(true);
});

test("SmolVLM-256M's plan counts its encoder's weights and pass, and a trained projector", () => {
  const { config } = CATALOG.find(({ id }) => id.includes("SmolVLM-256M"));
  const [whole, text] = [config, textConfig(config, "")].map((each) => outlineModel(each, ""));
  const planned = (base, settings = {}) =>
    planBatches(
      base,
      base.modules,
      parseRecipe({ num_hyps: 1, per_device_train_batch_size: 1, ...settings }),
      80,
    );
  const [seeing, blind] = [whole, text].map((base) => planned(base));
  const lasting = ({ peakBytes, activationBytes }) => peakBytes - activationBytes;
  // The encoder and the projector stay in 16 bits.
  expectClose(
    [lasting(seeing) - lasting(blind)],
    [2 * (whole.parameterCount - text.parameterCount)],
    0.01,
  );
  // A tile's widest layer, before and after its activation.
  expect(seeing.activationBytes - blind.activationBytes).toBeGreaterThan(2 * 4 * 1024 * 3072);
  // Values, gradients and two moments.
  const trained = planned(whole, { modules_to_save: ["connector"] });
  expectClose([lasting(trained) - lasting(seeing)], [16 * 576 * 12_288], 0.01);
});

test("the estimate encodes each file once, and again what the cache cannot hold", async () => {
  const recipe = parseRecipe({ eval_fraction: 0 });
  const plan = await planRun(recipe, await tinyMediaBase("idefics3"), await pictures());
  // Each picture has five tiles of four rows.
  expect([encodedRows(plan, 1), encodedRows(plan, 800)]).toEqual([20, 80]);
  expect(encodingWarnings(plan)).toEqual([]);
  const frozen = { ...plan, base: { ...plan.base, encoder: { width: 2 ** 30 / 80 } } };
  expect([encodedRows(frozen, 800), encodingWarnings(frozen)]).toEqual([80, []]);
  const wide = { ...frozen, changes: { whole: new Map([[`${PROJECTOR}.weight`, {}]]) } };
  expect(encodedRows(wide, 800)).toBeCloseTo(80 + (16_000 - 80) / 2);
  expect(encodingWarnings(wide)[0]).toMatch(
    /about 4.0 GiB, and the cache keeps 2.0 GiB.*projector is not trained/,
  );
});

test.each([
  [
    { modules_to_save: ["vision_model"] },
    /"vision_model", which is in the encoder.*put "connector"/,
  ],
  [{ modules_to_save: ["post_layernorm"] }, /which is in the encoder/],
  [{ target_modules: ["q_proj", "fc1"] }, /target_modules names "fc1", which is in the encoder/],
  [{ target_modules: ["connector"] }, /projector of .* takes no adapter/],
  [{ modules_to_save: ["conector"] }, /Did you mean "connector"/],
])("%j is refused", async (settings, message) => {
  const given = [await tinyMediaBase("idefics3"), await datasetOf(pairs(4))];
  await expect(planRun(parseRecipe(settings), ...given)).rejects.toThrow(message);
});
