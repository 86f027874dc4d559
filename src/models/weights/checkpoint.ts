import type { StoredType } from "../../formats/dtypes.ts";
import type { FolderFile } from "../../formats/folder.ts";
import type { TensorEntry } from "../../formats/safetensors.ts";
import type { FourBitMatrix } from "../../kernels/quantize.ts";
import type { EightBitMatrix } from "../../kernels/quantize-8bit.ts";
import { ConnectionError } from "../hub/client.ts";
import type { PlannedMatrix } from "./plan.ts";

interface Place {
  file: FolderFile;
  start: number;
}

/** A tensor as it lies in its file, and what must be undone to use it. */
export interface PlainTensor extends Place {
  type: StoredType;
  shape: number[];
  transposed?: boolean;
  /** Where each row lies, if the rows were reordered. */
  storedRow?(row: number): number;
  /** What was added to each value of a vector. */
  shift?: number;
}

export interface QuantizedTensor extends Place {
  read(): Promise<FourBitMatrix | EightBitMatrix>;
}

/** The weights' files. Whatever their format, tensors are asked for by transformers' names. */
export interface ModelCheckpoint {
  files: FolderFile[];
  /** For a format in which a model may lack an optional tensor. */
  has?(tensor: string): boolean;
  /** The files as they were saved, where `files` may be views or parts of them. */
  saved?: FolderFile[];
  find(planned: PlannedMatrix): PlainTensor | QuantizedTensor | undefined;
}

/** A download whose header makes no sense must not be resumed from. */
export async function readHeader<T>(
  file: FolderFile,
  parse: (file: FolderFile) => Promise<T>,
): Promise<T> {
  try {
    return await parse(file);
  } catch (error) {
    if (!(error instanceof ConnectionError)) await file.discard?.();
    throw error;
  }
}

export type TensorIndex = Map<string, TensorEntry & { file: FolderFile }>;

export type SmallFiles = Record<string, Uint8Array>;

export interface ModelFiles {
  /** config.json and the tokenizer's files. */
  readSmallFiles(): Promise<SmallFiles>;
  /** With `only`, nothing but those tensors will be asked for. */
  openCheckpoint(only?: readonly string[]): Promise<ModelCheckpoint>;
}
