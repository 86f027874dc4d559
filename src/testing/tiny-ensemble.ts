import { jsonBytes, memoryFolder } from "../formats/folder.ts";
import { readPeftAdapter } from "../formats/peft.ts";
import { describeModel } from "../models/model.ts";
import { Adapters } from "../parameters/adapters.ts";
import { disposeLater, device as shared } from "./device.ts";
import { randomAdapter, tinyLlama, tinyTokenizerFiles } from "./tiny-model.ts";

const SETTINGS = { r: 3, lora_alpha: 3 };

/** The tiny Llama with two random hypotheses, and the weights that the reference needs. */
export async function tinyEnsemble() {
  const llama = tinyLlama({ vocab_size: 75 });
  const base = await describeModel(memoryFolder("tiny", llama.files));
  const model = disposeLater(await base.load(shared, { quantization: "none" }));
  const hypotheses = [0, 1].map((seed) => randomAdapter(model.modules, SETTINGS.r, seed));
  const adapters = disposeLater(new Adapters(shared, model.modules, SETTINGS, hypotheses));
  return { model, adapters, tokenizer: base.tokenizer, llama, hypotheses };
}

/** The model and the adapter of an architecture's vector. */
export async function vectorEnsemble(vector, { stops = [1], device = shared } = {}) {
  const files = {
    ...tinyTokenizerFiles(),
    "generation_config.json": jsonBytes({ eos_token_id: stops }),
  };
  const base = await describeModel(vector.folder("none/", files));
  const model = disposeLater(await base.load(device, { quantization: "none" }));
  const { settings, weights } = await readPeftAdapter(vector.folder("adapter/"), "");
  const adapters = disposeLater(new Adapters(device, model.modules, settings, [weights]));
  return { model, adapters, tokenizer: base.tokenizer };
}
