/** A model repository on the Hugging Face Hub, pinned to one commit, as a folder. */
import { downloadFile, HubApiError, listFiles, modelInfo } from "@huggingface/hub";
import { ChoraleError, messageOf } from "../errors.ts";
import type { Folder, FolderFile } from "../formats/folder.ts";
import type { Cache } from "../storage/cache.ts";

export interface HubOptions {
  endpoint?: string;
  token?: string;
  cache?: Cache;
  signal?: AbortSignal;
}

interface Listing {
  commit: string;
  sizes: Record<string, number>;
}

const DEFAULT_ENDPOINT = "https://huggingface.co";
// Tensors are read in file order, so one request can serve many small ones.
const FIRST_READ_AHEAD = 2 ** 18;
const MOST_READ_AHEAD = 2 ** 24;

export function isHubId(text: string): boolean {
  return /^\w[\w.-]*(\/\w[\w.-]*)?$/.test(text);
}

export async function openHubFolder(id: string, options: HubOptions = {}): Promise<Folder> {
  if (!isHubId(id)) {
    throw new ChoraleError(
      `"${id}" is not a Hub id. One looks like HuggingFaceTB/SmolLM2-135M-Instruct.`,
    );
  }
  const { token, cache, signal } = options;
  const hubUrl = (options.endpoint || DEFAULT_ENDPOINT).replace(/\/+$/, "");
  if (!URL.canParse(hubUrl) || !/^https?:/.test(hubUrl)) {
    throw new ChoraleError(`The Hub endpoint must be a web address, such as ${DEFAULT_ENDPOINT}.`);
  }
  // Checked here because the error that fetch gives for a bad header would quote the token.
  if (token && !/^hf_[\w.-]+$/.test(token)) {
    throw new ChoraleError('That is not a Hub token: one starts with "hf_". Copy it again.');
  }
  const { host } = new URL(hubUrl);
  const access = {
    hubUrl,
    accessToken: token || undefined,
    fetch: ((input, init) => fetch(input, { ...init, signal })) as typeof fetch,
  };
  const explain = (error: unknown): unknown =>
    signal?.aborted ? error : explainFailure(error, id, host, !!token);

  async function fetchListing(): Promise<Listing> {
    const { sha: commit } = await modelInfo({ ...access, name: id, additionalFields: ["sha"] });
    const sizes: Record<string, number> = {};
    for await (const file of listFiles({ ...access, repo: id, revision: commit })) {
      if (file.type === "file") sizes[file.path] = file.lfs?.size ?? file.size;
    }
    return { commit, sizes };
  }

  const listingKey = ["hub", host, id, "listing"];
  let listing: Listing;
  try {
    listing = await fetchListing();
    await cache?.setJson(listingKey, listing);
  } catch (error) {
    // Offline, the commit that was last seen may be all in the cache.
    const known = error instanceof TypeError && (await cache?.getJson<Listing>(...listingKey));
    if (!known) throw explain(error);
    listing = known;
  }
  const { commit, sizes } = listing;

  let window: { path: string; start: number; bytes: Uint8Array } | undefined;
  function remoteFile(path: string): FolderFile {
    const size = sizes[path];
    let blob: Blob | null | undefined;
    let readAhead = FIRST_READ_AHEAD;

    async function download(start: number, end: number): Promise<Uint8Array> {
      blob ??= await downloadFile({ ...access, repo: id, path, revision: commit, xet: false });
      const bytes = blob && new Uint8Array(await blob.slice(start, end).arrayBuffer());
      if (bytes?.length === end - start) return bytes;
      throw new ChoraleError(
        `${host} did not send the part of ${path} that was asked for. Try again, and check any ` +
          "proxy or mirror in between.",
      );
    }

    async function read(start: number, end: number): Promise<Uint8Array> {
      if (start === end) return new Uint8Array();
      if (
        window?.path !== path ||
        start < window.start ||
        end > window.start + window.bytes.length
      ) {
        const until = Math.min(size, Math.max(end, start + readAhead));
        readAhead = Math.min(MOST_READ_AHEAD, 4 * readAhead);
        const bytes = await download(start, until).catch((error) => Promise.reject(explain(error)));
        window = { path, start, bytes };
      }
      return window.bytes.subarray(start - window.start, end - window.start);
    }
    return { name: path, size, read };
  }

  return {
    name: id,
    revision: commit,
    cacheKey: `hub/${host}/${id}/${commit}`,
    open: async (path) => (Object.hasOwn(sizes, path) ? remoteFile(path) : undefined),
  };
}

function explainFailure(error: unknown, id: string, host: string, hasToken: boolean): ChoraleError {
  if (error instanceof ChoraleError) return error;
  if (!(error instanceof HubApiError)) {
    return new ChoraleError(
      `Could not get ${id} from ${host} (${messageOf(error)}). Check the connection and the Hub ` +
        "endpoint, or use the starter model, which needs neither.",
    );
  }
  if ([401, 403, 404].includes(error.statusCode)) {
    const remedy = hasToken
      ? "check that the token is valid and that your account was granted access on the model's page"
      : "give a Hub token (for a gated model, first ask for access on its page)";
    return new ChoraleError(
      `${host} refused ${id} (${error.statusCode}). Check the spelling; if the model is gated or ` +
        `private, ${remedy}.`,
    );
  }
  return new ChoraleError(`${host} answered ${error.statusCode} for ${id}. Try again in a while.`);
}
