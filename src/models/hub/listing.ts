/** A repository's files at one commit, from the Hub or from the cache. */
import { datasetInfo, listFiles, modelInfo } from "@huggingface/hub";
import { z } from "zod";
import { ChoraleError } from "../../errors.ts";
import type { Cache } from "../../storage/cache.ts";
import { ConnectionError, DEFAULT_BRANCH, type HubClient } from "./client.ts";

/** A SHA-256 or a git blob id. To those without access, the Hub lists asterisks in its place. */
const hashSchema = z
  .string()
  .toLowerCase()
  .regex(/^([0-9a-f]{40}|[0-9a-f]{64})$/)
  .optional()
  .catch(undefined);

const listingSchema = z.object({
  commit: z.string(),
  files: z.record(z.string(), z.object({ size: z.number(), oid: hashSchema })),
});

type Listing = z.output<typeof listingSchema>;

interface Version {
  revision?: string;
  branch?: string;
}

/** Few, because no connection at all is likelier to be a wrong endpoint than a passing fault. */
const LISTING_RETRIES = 2;

export async function findListing(
  client: HubClient,
  type: "model" | "dataset",
  cache?: Cache,
  { revision, branch }: Version = {},
): Promise<Listing> {
  const keyOf = (commit = branch): string[] => {
    const name = commit ? `${client.id}@${commit}` : client.id;
    return ["hub", client.host, `${type} listings`, encodeURIComponent(name)];
  };
  // Parsed, because version 0.1.0 cached masked hashes.
  const cached = async (commit?: string): Promise<Listing | undefined> =>
    listingSchema.safeParse(await cache?.getJson(...keyOf(commit))).data;
  const latest = await cached();
  const isLatest = !revision || latest?.commit === revision;
  const known = isLatest ? latest : await cached(revision);
  if (known && revision && hasEveryHash(known)) return known;
  for (let attempt = 0; ; attempt++) {
    try {
      const listing = await fetchListing(client, type, { revision, branch });
      // A visit without the token must not spoil what is known.
      if (!known || hasEveryHash(listing) || !hasEveryHash(known)) {
        // Runs stay at the commit that they began with, and must still work offline.
        if (known && known.commit !== listing.commit)
          await cache?.setJson(keyOf(known.commit), known);
        await cache?.setJson(keyOf(isLatest ? undefined : revision), listing);
      }
      return listing;
    } catch (error) {
      // Offline, the commit that was last seen may be all in the cache.
      if (known && error instanceof ConnectionError) return known;
      if (attempt === LISTING_RETRIES) throw error;
      await client.recover(error, attempt);
    }
  }
}

function hasEveryHash({ files }: Listing): boolean {
  return Object.values(files).every(({ oid }) => oid);
}

async function fetchListing(
  client: HubClient,
  type: "model" | "dataset",
  { revision, branch = DEFAULT_BRANCH }: Version,
): Promise<Listing> {
  const { id: name, url: hubUrl, fetch } = client;
  try {
    const query = { name, hubUrl, fetch, revision: branch, additionalFields: ["sha" as const] };
    const commit =
      revision ?? (await (type === "model" ? modelInfo(query) : datasetInfo(query))).sha;
    const files: Listing["files"] = {};
    const request = { repo: { name, type }, revision: commit, recursive: true, hubUrl, fetch };
    for await (const entry of listFiles(request)) {
      // A large file's own `oid` is that of its LFS pointer, so it is no stand-in.
      const { size = entry.size, oid } = entry.lfs ?? entry;
      if (entry.type === "file") files[entry.path] = { size, oid: hashSchema.parse(oid) };
    }
    return { commit, files };
  } catch (error) {
    if (error instanceof ChoraleError) throw error;
    if (!(error instanceof SyntaxError)) throw client.connectionError(error);
    throw new ChoraleError(
      `${client.host} sent a web page in place of the list of ${name}'s files. Check the Hub ` +
        "endpoint, and any proxy or network sign-in page in between.",
    );
  }
}
