import { memoryFolder } from "../formats/folder.ts";
import { describeModel } from "../models/model.ts";
import { Adapters } from "../parameters/adapters.ts";
import { device, disposeLater } from "./device.ts";
import { randomAdapter, tinyLlama } from "./tiny-model.ts";

const SETTINGS = { r: 3, lora_alpha: 3 };

/** The tiny Llama with two random hypotheses, and the weights that the reference needs. */
export async function tinyEnsemble() {
  const llama = tinyLlama({ vocab_size: 75 });
  const base = await describeModel(memoryFolder("tiny", llama.files));
  const model = disposeLater(await base.load(device, { quantization: "none" }));
  const hypotheses = [0, 1].map((seed) => randomAdapter(model.modules, SETTINGS.r, seed));
  const adapters = disposeLater(new Adapters(device, model.modules, SETTINGS, hypotheses));
  return { model, adapters, tokenizer: base.tokenizer, llama, hypotheses };
}
