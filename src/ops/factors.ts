import type { Factor } from "../kernels/lora.ts";
import type { FactorParts } from "../parameters/adapters.ts";
import { hash } from "../random.ts";
import type { Pass } from "./pass.ts";

export interface Factors {
  a: Factor;
  b: Factor;
}

export function factorsOf(
  { options }: Pass,
  name: string,
  dropoutRate = options.dropoutRate,
): Factors | undefined {
  const module = options.adapters?.modules.get(name);
  if (!module || !options.adapters) return undefined;
  const { rank, scale } = options.adapters;
  const factor = ({ shared, own }: FactorParts, dropout_rate: number): Factor => ({
    ...module.page,
    settings: { rank, scale, dropout_rate },
    place: {
      shared_rank: shared.rows,
      shared_offset: shared.offset,
      own_offset: own.offset,
      adapter_quads: own.stride,
      dropout_site: hash(name),
    },
  });
  return { a: factor(module.a, dropoutRate ?? 0), b: factor(module.b, 0) };
}
