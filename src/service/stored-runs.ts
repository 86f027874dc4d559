/** The runs that a host keeps, and who may delete what. */

import { Dataset } from "../data/dataset.ts";
import { ChoraleError, messageOf } from "../errors.ts";
import type { RunSummary } from "../runs/run-store.ts";
import type { RunHost } from "./host.ts";
import { storedDatasetOf } from "./run-data.ts";

export interface ListedRun extends RunSummary {
  /** The tab that is training it, or will. */
  holder?: "this tab" | "another tab";
}

export interface RunListing {
  runs: ListedRun[];
  /** Why some runs cannot be opened. */
  refused: string[];
}

type Host = Pick<RunHost, "store" | "datasets" | "claims">;

export async function listRuns({ store, claims }: Host): Promise<RunListing> {
  const refused = new Set<string>();
  // Claims are read first: a run that ends in between must not look interrupted.
  const [own, claimed] = [claims.own(), await claims.all()];
  const summaries = await store.list((error) => refused.add(messageOf(error)));
  const runs = summaries.map((run): ListedRun => {
    const isOwn = own.has(run.id) || claims.own().has(run.id);
    return { ...run, holder: isOwn ? "this tab" : claimed.has(run.id) ? "another tab" : undefined };
  });
  return { runs, refused: [...refused] };
}

export async function deleteRun(host: Host, id: string): Promise<void> {
  refuseIfUnderWay(
    (await listRuns(host)).runs.filter((run) => run.id === id),
    "it",
  );
  await host.store.remove(id);
}

export async function deleteDataset(host: Host, id: string): Promise<void> {
  refuseIfUnderWay(await runsOnDataset(host, id), "this dataset");
  await Dataset.remove(host.datasets, id);
}

/** The runs that would read this dataset, to train or to show their held-out rows. */
export async function runsOnDataset(host: Host, id: string): Promise<ListedRun[]> {
  const users: ListedRun[] = [];
  for (const run of (await listRuns(host)).runs) {
    const found = await storedDatasetOf(host.datasets, run.dataset);
    if (run.dataset.id === id || found?.manifest.id === id) users.push(run);
  }
  return users;
}

function refuseIfUnderWay(runs: readonly ListedRun[], what: string): void {
  const user = runs.find(({ holder }) => holder);
  if (user)
    throw new ChoraleError(
      `${user.name} is under way, so ${what} cannot be deleted. Stop the run first.`,
    );
}
