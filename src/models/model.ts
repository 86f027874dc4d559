import { z } from "zod";
import { ChoraleError } from "../errors.ts";
import { type Folder, memoryFolder, readJson } from "../formats/folder.ts";
import type { Gpu } from "../gpu/gpu.ts";
import type { ModuleShape } from "../ops/adapters.ts";
import type { Cache } from "../storage/cache.ts";
import { llama } from "./llama.ts";
import { type LoadOptions, loadWeights } from "./load-weights.ts";
import type { Architecture, Network } from "./network.ts";
import { loadTokenizer, TOKENIZER_FILES, type Tokenizer } from "./tokenizer.ts";
import { WeightPlan } from "./weight-plan.ts";

const ARCHITECTURES: ReadonlyMap<string, Architecture> = new Map([["llama", llama]]);

/** What is known of a model before any weight is fetched. */
export interface ModelDescription {
  name: string;
  revision?: string;
  tokenizer: Tokenizer;
  hiddenSize: number;
  modules: readonly ModuleShape[];
  load(gpu: Gpu, options: LoadOptions): Promise<Model>;
}

/** A frozen base on the device. Whoever loads it calls `dispose`. */
export interface Model extends Network {
  gpu: Gpu;
  modules: readonly ModuleShape[];
  dispose(): void;
}

/** Reads the config and the tokenizer, so that what cannot work is refused at little cost. */
export async function describeModel(folder: Folder, cache?: Cache): Promise<ModelDescription> {
  return withSmallFiles(folder, cache, async (files) => {
    const config = await readJson(files, "config.json", z.looseObject({ model_type: z.string() }));
    const architecture = ARCHITECTURES.get(config.model_type);
    if (!architecture) {
      throw new ChoraleError(
        `${folder.name} has the architecture "${config.model_type}". Choose a model whose ` +
          `model_type is one of: ${[...ARCHITECTURES.keys()].join(", ")}.`,
      );
    }
    const define = (plan: WeightPlan): Network =>
      architecture(config, plan, `config.json of ${folder.name}`);
    const outline = new WeightPlan();
    const { hiddenSize } = define(outline);
    return {
      name: folder.name,
      revision: folder.revision,
      tokenizer: await loadTokenizer(files),
      hiddenSize,
      modules: outline.modules,
      async load(gpu, options) {
        const plan = new WeightPlan();
        const network = define(plan);
        const dispose = (): void => {
          plan.release();
          gpu.pool.trim();
        };
        try {
          await loadWeights(gpu, folder, plan, { cache, ...options });
        } catch (error) {
          dispose();
          throw error;
        }
        gpu.pool.trim();
        return { ...network, gpu, modules: plan.modules, dispose };
      },
    };
  });
}

/** Files are cached only once `use` has accepted them, so a bad download is never kept. */
async function withSmallFiles<T>(
  folder: Folder,
  cache: Cache | undefined,
  use: (files: Folder) => Promise<T>,
): Promise<T> {
  const { cacheKey } = folder;
  const files: Record<string, Uint8Array> = {};
  const fetched: string[] = [];
  for (const path of ["config.json", ...TOKENIZER_FILES]) {
    const file = await folder.open(path);
    if (!file) continue;
    const cached = cacheKey ? await cache?.get(cacheKey, "files", path) : undefined;
    files[path] = cached?.length === file.size ? cached : await file.read(0, file.size);
    if (files[path] !== cached) fetched.push(path);
  }
  const result = await use(memoryFolder(folder.name, files));
  if (cacheKey)
    for (const path of fetched) await cache?.set([cacheKey, "files", path], files[path]);
  return result;
}
