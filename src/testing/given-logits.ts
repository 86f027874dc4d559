import type { Device } from "../device/device.ts";
import { bytesOf } from "../formats/dtypes.ts";
import type { Candidate, TokenQuestion, TokenRule } from "../kernels/choose-tokens.ts";
import { type Matrix, releaseMatrix } from "../kernels/matrix.ts";
import { uploadMatrix } from "../kernels/quantize.ts";
import { chooseTokens } from "../ops/choose-tokens.ts";
import { Pass } from "../ops/pass.ts";

const CHUNK = 2048;

/** Asks the questions of a head that gives each the logits times its `gain`, or 1. */
export async function chooseFromLogits(
  device: Device,
  logits: Float32Array,
  rule: TokenRule,
  questions: readonly (TokenQuestion & { gain?: number })[],
): Promise<Candidate[][]> {
  const table: { firstToken: number; matrix: Matrix }[] = [];
  try {
    for (let firstToken = 0; firstToken < logits.length; firstToken += CHUNK) {
      const values = logits.slice(firstToken, firstToken + CHUNK);
      const source = {
        rows: values.length,
        columns: 1,
        type: "f32",
        pieces: [bytesOf(values)],
      } as const;
      table.push({ firstToken, matrix: await uploadMatrix(device, "head", source) });
    }
    return await Pass.run(device, [{ tokens: [0], adapter: null }], {}, (pass) => {
      const hidden = pass.arena.tensor("hidden", questions.length, 1);
      device.write(
        hidden.buffer,
        Float32Array.from(questions.flatMap(({ gain = 1 }) => [gain, 0, 0, 0])),
      );
      const chosen = chooseTokens(pass, { table }, hidden, rule, questions);
      device.collect();
      return chosen;
    });
  } finally {
    for (const { matrix } of table) releaseMatrix(matrix);
  }
}
