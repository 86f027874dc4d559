import { z } from "zod";
import type { Device } from "../device/device.ts";
import { ChoraleError } from "../errors.ts";
import { packFiles, unpackFiles } from "../formats/bundle.ts";
import { type Folder, memoryFolder, readJson } from "../formats/folder.ts";
import type { Segment } from "../kernels/batch.ts";
import type { Matrix } from "../kernels/matrix.ts";
import type { Codecs } from "../media/codecs.ts";
import type { MediaKind } from "../media/media-file.ts";
import type { ModuleShape } from "../parameters/adapter-weights.ts";
import type { Adapters } from "../parameters/adapters.ts";
import type { Cache } from "../storage/cache.ts";
import { architectureOf } from "./architectures/index.ts";
import { ENCODINGS_FOLDER } from "./media/cache-bound.ts";
import { keepsProjectedRows } from "./media/cached-rows.ts";
import { encoderIdentity } from "./media/identity.ts";
import { MEDIA_ARCHITECTURES } from "./media/index.ts";
import { MediaLookUp, type MediaOptions } from "./media/look-up.ts";
import type { MediaNetwork } from "./media/media-network.ts";
import { mediaKindOf, textConfig, textRootOf } from "./multimodal.ts";
import type { ModelConfig, Network } from "./network.ts";
import { type ModelSource, openSource, sampledHash } from "./source.ts";
import { loadTokenizer, type Tokenizer } from "./tokenizer.ts";
import { type Absent, findAbsent } from "./weights/absent.ts";
import type { SmallFiles } from "./weights/checkpoint.ts";
import { lookUp } from "./weights/host-table.ts";
import { type LoadOptions, loadWeights, type WeightSource } from "./weights/load.ts";
import { type PlannedMatrix, WeightPlan } from "./weights/plan.ts";
import { emptyMatrix, type Quantization } from "./weights/read-matrix.ts";

export type { ModelConfig };

/** As a recipe gives it. */
export interface WantedQuantization extends Omit<Quantization, "quantization"> {
  quantization: Quantization["quantization"] | "auto";
}

/** `auto` is NF4, unless the architecture has a default of its own. */
export function quantizationOf<Wanted extends WantedQuantization>(
  { defaultQuantization }: Pick<Network, "defaultQuantization">,
  wanted: Wanted,
): Wanted & Quantization {
  const given: WantedQuantization["quantization"] = wanted.quantization;
  return {
    ...wanted,
    quantization: given === "auto" ? (defaultQuantization?.quantization ?? "nf4") : given,
  };
}

/** What a config.json tells of a model. */
export interface ModelOutline
  extends Pick<
    Network,
    | "hiddenSize"
    | "vocabularySize"
    | "maxPositions"
    | "form"
    | "isEncoder"
    | "classifierModules"
    | "defaultQuantization"
  > {
  name: string;
  /** What it reads besides text. */
  reads?: MediaKind;
  /** With `reads`: the name by which `modules_to_save` trains the projector. */
  projector?: string;
  /** With `reads`: the width of its rows before the projector, and what it takes to make one. */
  encoder?: { width: number } & Pick<MediaNetwork, "flopsPerRow">;
  modules: readonly ModuleShape[];
  matrices: readonly PlannedMatrix[];
  parameterCount: number;
  /** Gives the model with buffers of the right sizes, and no weights in them. */
  allocate(device: Device, quantization: WantedQuantization): Model;
}

/** What is known of a model before any weight is fetched. */
export interface ModelDescription extends ModelOutline {
  revision?: string;
  /** For a model on disk: its absolute path. */
  place?: string;
  config: ModelConfig;
  /** config.json, and the files of the tokenizer and the processor. */
  files: SmallFiles;
  source: ModelSource;
  /** What decodes the files that it is given. */
  codecs?: Codecs;
  tokenizer: Tokenizer;
  /** Set for a checkpoint that bitsandbytes saved, which is loaded as it is. */
  quantized?: Quantization;
  /** For a run that has tokens of its own: the id of each, and the ids that spelled it before. */
  addedTokens?: readonly { id: number; parts: readonly number[] }[];
  /** Tells this model from another of its name: the commit, or a hash of samples of its files. */
  identify(): Promise<string>;
  load(
    device: Device,
    options: Omit<LoadOptions, "quantization"> & WantedQuantization,
  ): Promise<Model>;
}

/** A frozen base on the device. Whoever loads it calls `dispose`. */
export interface Model extends Network {
  device: Device;
  modules: readonly ModuleShape[];
  matrices: readonly PlannedMatrix[];
  /** Where the bare base finds the rows of tokens that a run has added. */
  addedRowsIn?: Adapters;
  /** For a model that reads pictures or sounds. */
  media?: MediaNetwork;
  weightOf(module: string): Matrix;
  /**
   * Segments go through this before a pass, for their media and for tables that are not on the device.
   * `adapters` are those of the pass, which may have a projector of their own.
   */
  lookUp<T extends Segment>(segments: readonly T[], adapters?: Adapters): Promise<readonly T[]>;
  dispose(): void;
}

const WHAT_LOADS = "of quantized checkpoints, only bitsandbytes' and GGUF files load";
const configSchema = z.looseObject({
  model_type: z.string(),
  quantization: z.null(`it is quantized for MLX; ${WHAT_LOADS}`).optional(),
  quantization_config: z
    .object({
      quant_method: z
        .literal("bitsandbytes", {
          error: ({ input }) =>
            `it is quantized with ${String(input).toUpperCase()}; ${WHAT_LOADS}`,
        })
        .optional(),
      load_in_4bit: z.boolean().optional(),
      load_in_8bit: z.boolean().optional(),
      bnb_4bit_quant_type: z.enum(["nf4", "fp4"]).default("fp4"),
      bnb_4bit_use_double_quant: z.boolean().default(false),
    })
    .refine(({ load_in_4bit, load_in_8bit }) => !load_in_4bit !== !load_in_8bit, {
      error: `one of load_in_4bit and load_in_8bit must be true; ${WHAT_LOADS}`,
    })
    .nullish(),
});

/** The network of a config.json, with a plan of its weights that is still to be loaded. */
function defineNetwork(
  config: ModelConfig,
  name: string,
  absent?: Absent,
): { network: Network; media?: MediaNetwork; plan: WeightPlan } {
  const text = textConfig(config, name);
  const plan = new WeightPlan(textRootOf(config), absent);
  const source = `config.json of ${name}`;
  const network = architectureOf(text, name)(text, plan, source);
  const media = MEDIA_ARCHITECTURES.get(config.model_type)?.(
    config,
    plan,
    network.hiddenSize,
    source,
  );
  return { network: (media && network.withProjector?.(media.projector)) ?? network, media, plan };
}

function modelOf(
  device: Device,
  { network, media, plan }: ReturnType<typeof defineNetwork>,
  options: MediaOptions = {},
): Model {
  const files = media && new MediaLookUp(device, media, options);
  const dispose = (): void => {
    plan.release();
    device.pool.trim();
  };
  return {
    ...network,
    device,
    modules: plan.modules,
    matrices: plan.matrices,
    media,
    weightOf: (name) => plan.weightOf(name),
    async lookUp(segments, adapters) {
      if (!files && segments.some((segment) => segment.media?.length))
        throw new ChoraleError(
          "This model reads only text. Choose one that reads pictures or sounds.",
        );
      const isProjected =
        !!media && keepsProjectedRows(media.projector, plan.matrices, adapters?.changed?.weights);
      return lookUp(plan.hostTables(), (await files?.lookUp(segments, isProjected)) ?? segments);
    },
    dispose,
  };
}

export function outlineModel(config: ModelConfig, name: string, absent?: Absent): ModelOutline {
  const { network, media, plan } = defineNetwork(config, name, absent);
  const type = (config.dtype ?? config.torch_dtype) === "float32" ? "f32" : "bf16";
  return {
    name,
    reads: mediaKindOf(config),
    projector: media?.name,
    encoder: media && { width: media.projector.inputs, flopsPerRow: media.flopsPerRow },
    hiddenSize: network.hiddenSize,
    vocabularySize: network.vocabularySize,
    maxPositions: network.maxPositions,
    isEncoder: network.isEncoder,
    classifierModules: network.classifierModules,
    defaultQuantization: network.defaultQuantization,
    form: network.form,
    modules: plan.modules,
    matrices: plan.matrices,
    parameterCount: plan.parameterCount,
    allocate(device, wanted) {
      const quantization = quantizationOf(network, wanted);
      const defined = defineNetwork(config, name, absent);
      for (const planned of defined.plan.matrices)
        defined.plan.fill(device, planned, emptyMatrix(device, planned, type, quantization));
      return modelOf(device, defined);
    },
  };
}

/** Reads the config and the tokenizer, so that what cannot work is refused at little cost. */
export async function describeModel(
  folder: Folder,
  given?: Cache,
  codecs?: Codecs,
): Promise<ModelDescription> {
  const whole = await openSource(folder);
  const { name, cacheKey = "" } = whole;
  const cache = cacheKey ? given : undefined;
  const cached = await unpackFiles(await cache?.get(cacheKey, "files"));
  const small = cached ?? (await whole.readSmallFiles());
  const files = memoryFolder(name, small);
  const config = await readJson(files, "config.json", configSchema);
  const { plan } = defineNetwork(config, name);
  const tokenizer = await loadTokenizer(files);
  // Of a multimodal checkpoint, only the tensors that we run are fetched.
  const only = config.text_config ? plan.matrices.map(({ tensor }) => tensor) : undefined;
  const source: ModelSource = { ...whole, openCheckpoint: () => whole.openCheckpoint(only) };
  if (!cached) await source.checkWeightFiles?.(only);
  const absent = await findAbsent(plan.optional, whole, cache, !!cached);
  const outline = outlineModel(config, name, absent);
  // Only files that were accepted and verified are kept, so a bad download never is.
  const keepFiles = async (): Promise<void> => {
    if (!cached) await cache?.set([cacheKey, "files"], packFiles(small));
  };
  if (!cached) await cache?.setJson([cacheKey, "name"], name);
  if (!source.singleFile) await keepFiles();

  const saved = config.quantization_config;
  return {
    ...outline,
    revision: folder.revision,
    config,
    files: small,
    source,
    tokenizer,
    quantized: saved
      ? {
          quantization: saved.load_in_8bit ? "int8" : saved.bnb_4bit_quant_type,
          double_quant: saved.bnb_4bit_use_double_quant,
        }
      : undefined,
    codecs,
    identify: async () => folder.revision ?? (await sampledHash(source, small, cache)),
    async load(this: ModelDescription, device, options) {
      const asSaved = saved && ({ quantization: "none" } as const);
      // A local model's weights are not cached, but its encodings are.
      const kept = outline.reads &&
        given && {
          ...given.area(ENCODINGS_FOLDER),
          identity: cacheKey || (await encoderIdentity(source, plan, config)),
        };
      const model = await loadNetwork(
        device,
        // A copy of this description may have another.
        this.config,
        source,
        {
          cache,
          codecs,
          kept,
          ...quantizationOf(outline, options),
          ...asSaved,
        },
        absent,
      );
      if (source.singleFile) await keepFiles();
      return model;
    },
  };
}

export async function loadNetwork(
  device: Device,
  config: ModelConfig,
  source: WeightSource,
  options: LoadOptions & MediaOptions,
  absent?: Absent,
): Promise<Model> {
  const defined = defineNetwork(config, source.name, absent);
  const model = modelOf(device, defined, options);
  try {
    await loadWeights(device, source, defined.plan, options);
  } catch (error) {
    model.dispose();
    throw error;
  }
  device.pool.trim();
  return model;
}
