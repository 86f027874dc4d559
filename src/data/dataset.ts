/**
 * A dataset in storage: its rows in chunks, a hash of each row's prompt, and a manifest. The
 * manifest is written last, so a dataset exists only when it is whole.
 */
import { ChoraleError } from "../errors.ts";
import { readRecord } from "../storage/records.ts";
import type { Storage } from "../storage/storage.ts";
import type { Example } from "./example.ts";

export interface Origin {
  file: string;
  line: number;
}

export interface Row extends Origin {
  example: Example;
}

export interface Problem extends Origin {
  cause: string;
}

export interface DatasetManifest {
  id: string;
  name: string;
  importedAt: number;
  rowCount: number;
  chunkSizes: number[];
  problemCount: number;
  /** The first few hundred. */
  problems: Problem[];
}

export const datasetKeys = {
  all: (id: string) => `datasets/${id}`,
  manifest: (id: string) => `datasets/${id}/manifest`,
  prompts: (id: string) => `datasets/${id}/prompts`,
  chunk: (id: string, index: number) => `datasets/${id}/chunks/${index}`,
};

export class Dataset {
  constructor(
    private readonly storage: Storage,
    readonly manifest: DatasetManifest,
  ) {}

  static async open(storage: Storage, id: string): Promise<Dataset> {
    const manifest = await readRecord<DatasetManifest>(
      storage,
      datasetKeys.manifest(id),
      "dataset",
    );
    if (!manifest) throw gone();
    return new Dataset(storage, manifest);
  }

  /** Newest first. */
  static async list(storage: Storage): Promise<Dataset[]> {
    const ids = (await storage.list("datasets"))
      .filter((key) => key.endsWith("/manifest"))
      .map((key) => key.split("/")[1]);
    const datasets = await Promise.all(ids.map((id) => Dataset.open(storage, id)));
    return datasets.sort((a, b) => b.manifest.importedAt - a.manifest.importedAt);
  }

  static remove(storage: Storage, id: string): Promise<void> {
    return storage.remove(datasetKeys.all(id));
  }

  async chunk(index: number): Promise<Row[]> {
    return JSON.parse(new TextDecoder().decode(await this.read(datasetKeys.chunk(this.id, index))));
  }

  /** In file order. */
  async *rows(): AsyncGenerator<Row> {
    for (const index of this.manifest.chunkSizes.keys()) yield* await this.chunk(index);
  }

  async promptHashes(): Promise<Uint32Array> {
    return new Uint32Array(new Uint8Array(await this.read(datasetKeys.prompts(this.id))).buffer);
  }

  private get id(): string {
    return this.manifest.id;
  }

  private async read(key: string): Promise<Uint8Array> {
    const bytes = await this.storage.get(key);
    if (!bytes) throw gone();
    return bytes;
  }
}

export function describeProblem({ file, line, cause }: Problem): string {
  return `${file}, line ${line}: ${cause}`;
}

function gone(): ChoraleError {
  return new ChoraleError("The dataset is no longer in storage. Add its file again.");
}
