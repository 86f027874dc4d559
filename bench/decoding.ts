/** Greedy decoding of one answer, by Chorale and by a peer. */
import { type Ensemble, generate } from "../src/decode/generate.ts";
import { parseDecoding } from "../src/decode/settings.ts";
import type { KernelTime } from "../src/device/device.ts";
import { memoryFolder } from "../src/formats/folder.ts";
import type { Model } from "../src/models/model.ts";
import { score } from "../src/models/score.ts";
import { loadTokenizer } from "../src/models/tokenizer.ts";
import type { LoadOptions } from "../src/models/weights/load.ts";
import { mean, range } from "../src/numbers.ts";
import { generateModel } from "../src/speed/generated.ts";
import { timeInTurns } from "../src/speed/timing.ts";
import { NF4, WHOLE_CONFIG } from "../src/speed/workloads.ts";
import type { Decoder } from "./peers/product.ts";
import { transformersJsDecoder } from "./peers/transformers-js.ts";
import { progress } from "./progress.ts";
import type { Setup } from "./setup.ts";

const ROUNDS = 5;
const FIRST_TOKEN = 5;
/** A software adapter takes seconds for each. */
export const NEW_TOKENS = { wasm: 32, webgpu: 4 };

export interface DecodingResult {
  tokensPerSecond: { chorale: number; peer?: number };
  /** Of each one's answer, under our model. */
  losses: { chorale: number; peer?: number };
  kernels?: KernelTime[];
}

/** The whole of SmolLM2-135M against Transformers.js. Chorale's ONNX export has no 16-bit form. */
export async function comparePrecisions({
  device,
  backend,
  peers,
}: Setup): Promise<{ fourBits: DecodingResult; sixteenBits?: DecodingResult }> {
  const count = NEW_TOKENS[backend];
  async function compare(ours: LoadOptions, theirs: "q4" | "fp32"): Promise<DecodingResult> {
    const peer = peers.includes("transformers-js")
      ? await transformersJsDecoder(backend, theirs, WHOLE_CONFIG, count)
      : undefined;
    return compareDecoding(await generateModel(device, WHOLE_CONFIG, ours), count, peer);
  }
  return {
    fourBits: await compare(NF4, "q4"),
    sixteenBits:
      backend === "wasm" ? await compare({ ...NF4, quantization: "none" }, "fp32") : undefined,
  };
}

/** Disposes of the model. */
export async function compareDecoding(
  model: Model,
  count: number,
  peerDecoder?: Decoder,
): Promise<DecodingResult> {
  const ours = await choraleDecoder(model, count);
  const decoders = peerDecoder ? [ours, peerDecoder] : [ours];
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
  if (peerDecoder && !(peer < (chorale + Math.log(model.vocabularySize)) / 2)) {
    throw new Error(`The peer's answer has a loss of ${peer}, and ours of ${chorale}.`);
  }
  const kernels = await model.device.profile(() => ours(FIRST_TOKEN));
  model.dispose();
  const rates = times.map((milliseconds) => (1000 * count) / milliseconds);
  return {
    tokensPerSecond: { chorale: rates[0], peer: rates[1] },
    losses: { chorale, peer },
    kernels,
  };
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
