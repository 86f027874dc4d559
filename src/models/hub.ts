/** A repository on the Hugging Face Hub, pinned to one commit, as a folder. */
import { datasetInfo, listFiles, modelInfo } from "@huggingface/hub";
import { ChoraleError } from "../errors.ts";
import type { Folder } from "../formats/folder.ts";
import type { Cache } from "../storage/cache.ts";
import { ConnectionError, type HubAccess, HubClient } from "./hub/client.ts";
import { Download, type Downloads } from "./hub/download.ts";
import { HubStream } from "./hub/stream.ts";

export interface HubOptions extends HubAccess {
  type?: "model" | "dataset";
  /** A commit, in place of the latest. */
  revision?: string;
  cache?: Cache;
  chunkBytes?: number;
}

interface Listing {
  commit: string;
  files: Record<string, { size: number; oid: string }>;
}

/** Few, because no connection at all is likelier to be a wrong endpoint than a passing fault. */
const LISTING_RETRIES = 2;

export function isHubId(text: string): boolean {
  return /^\w[\w.-]*(\/\w[\w.-]*)?$/.test(text);
}

/** Its files are for one reader at a time. */
export async function openHubFolder(id: string, options: HubOptions = {}): Promise<Folder> {
  if (!isHubId(id)) {
    throw new ChoraleError(
      `"${id}" is not a Hub id. One looks like HuggingFaceTB/SmolLM2-135M-Instruct.`,
    );
  }
  const { type = "model", cache, chunkBytes = 2 ** 24 } = options;
  const client = new HubClient(id, options);
  const repository = type === "model" ? id : `${type}s/${id}`;
  const { commit, files } = await findListing(client, type, cache, options.revision);
  const shared: Downloads = { stream: new HubStream(client), cache, chunkBytes, recent: new Map() };
  const downloads = new Map(
    Object.entries(files).map(([path, facts]) => {
      const escaped = path.split("/").map(encodeURIComponent).join("/");
      const url = `${client.url}/${repository}/resolve/${commit}/${escaped}`;
      return [path, new Download({ path, url, ...facts }, shared)];
    }),
  );
  return {
    name: id,
    revision: commit,
    cacheKey: `hub/${client.host}/${repository}/${commit}`,
    paths: [...downloads.keys()],
    open: async (path) => downloads.get(path),
  };
}

async function findListing(
  client: HubClient,
  type: "model" | "dataset",
  cache?: Cache,
  revision?: string,
): Promise<Listing> {
  const key = ["hub", client.host, `${type} listings`, encodeURIComponent(client.id)];
  const known = await cache?.getJson<Listing>(...key);
  if (known && known.commit === revision) return known;
  for (let attempt = 0; ; attempt++) {
    try {
      const listing = await fetchListing(client, type, revision);
      if (!revision) await cache?.setJson(key, listing);
      return listing;
    } catch (error) {
      // Offline, the commit that was last seen may be all in the cache.
      if (known && error instanceof ConnectionError) return known;
      if (attempt === LISTING_RETRIES) throw error;
      await client.recover(error, attempt);
    }
  }
}

async function fetchListing(
  client: HubClient,
  type: "model" | "dataset",
  revision?: string,
): Promise<Listing> {
  const { id: name, url: hubUrl, fetch } = client;
  try {
    const query = { name, hubUrl, fetch, additionalFields: ["sha" as const] };
    const commit =
      revision ?? (await (type === "model" ? modelInfo(query) : datasetInfo(query))).sha;
    const files: Listing["files"] = {};
    const request = { repo: { name, type }, revision: commit, recursive: true, hubUrl, fetch };
    for await (const { path, lfs, size, oid = "", type: kind } of listFiles(request)) {
      if (kind === "file") files[path] = { size: lfs?.size ?? size, oid: lfs?.oid ?? oid };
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
