/** Greedy decoding of one answer, by Chorale in NF4 and by a peer. */
import { type Ensemble, generate } from "../src/decode/generate.ts";
import { parseDecoding } from "../src/decode/settings.ts";
import type { Device } from "../src/device/device.ts";
import { memoryFolder } from "../src/formats/folder.ts";
import type { Model, ModelConfig } from "../src/models/model.ts";
import { score } from "../src/models/score.ts";
import { loadTokenizer } from "../src/models/tokenizer.ts";
import { mean, range } from "../src/numbers.ts";
import { generateModel } from "../src/speed/generated.ts";
import { timeInTurns } from "../src/speed/timing.ts";
import type { Decoder } from "./peers/product.ts";
import { progress } from "./progress.ts";

const ROUNDS = 3;
const FIRST_TOKEN = 5;

export interface DecodingResult {
  tokensPerSecond: { chorale: number; peer: number };
  /** Of each one's answer, under our model. */
  losses: { chorale: number; peer: number };
}

export async function compareDecoding(
  device: Device,
  config: ModelConfig,
  count: number,
  peerFor: (model: Model) => Promise<Decoder>,
): Promise<DecodingResult> {
  const model = await generateModel(device, config, { quantization: "nf4", double_quant: true });
  const decoders = [await choraleDecoder(model, count), await peerFor(model)];
  const answers: number[][] = [];
  const times = await timeInTurns(
    decoders.map((decode, at) => async () => {
      answers[at] = await decode(FIRST_TOKEN);
    }),
    ROUNDS,
    progress("Decoding"),
  );
  if (answers.some(({ length }) => length !== count + 1)) throw new Error("An answer ended early.");
  // Each rounds the weights in its own way, so the tokens differ. But they must be likely ones.
  const supervised = range(count + 1).slice(1);
  const losses = await score(
    model,
    answers.map((tokens) => ({ tokens, supervised, adapter: null })),
    {},
  );
  const [chorale, peer] = losses.map((each) => mean([...each]));
  if (!(peer < (chorale + Math.log(model.vocabularySize)) / 2)) {
    throw new Error(`The peer's answer has a loss of ${peer}, and ours of ${chorale}.`);
  }
  model.dispose();
  const [ours, theirs] = times.map((milliseconds) => (1000 * count) / milliseconds);
  return { tokensPerSecond: { chorale: ours, peer: theirs }, losses: { chorale, peer } };
}

async function choraleDecoder(model: Model, count: number): Promise<Decoder> {
  // Any tokenizer will do, since no text is made.
  const files: Record<string, Uint8Array> = {};
  for (const name of ["config.json", "tokenizer.json", "tokenizer_config.json"]) {
    files[name] = new Uint8Array(await (await fetch(`/models/starter/${name}`)).arrayBuffer());
  }
  const tokenizer = {
    ...(await loadTokenizer(memoryFolder("starter", files))),
    stopIds: [],
    specialTokens: [],
  };
  const ensemble: Ensemble = { model, tokenizer };
  const settings = parseDecoding({ max_new_tokens: count });
  return async (first) => {
    let tokens: number[] = [];
    for await ([[{ tokens }]] of generate(
      ensemble,
      [{ prompt: [first], adapter: null }],
      settings,
    ));
    return [first, ...tokens];
  };
}
