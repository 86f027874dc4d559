/** Files into a model repository on the Hub, as one commit. */
import { commitIter, createRepo, HubApiError, modelInfo } from "@huggingface/hub";
import { ChoraleError, messageOf } from "../errors.ts";
import {
  ConnectionError,
  DEFAULT_BRANCH,
  type HubAccess,
  HubClient,
} from "../models/hub/client.ts";
import { isHubId } from "../models/hub.ts";
import { sum } from "../numbers.ts";

export interface PushOptions extends HubAccess {
  /** owner/name */
  repository: string;
  /** Off by default. It must be on to push to a repository that is public already. */
  public?: boolean;
  onProgress?(fraction: number): void;
}

export interface Upload {
  path: string;
  size: number;
  /** In Node, a file's URL. */
  content: Blob | URL;
}

export interface Pushed {
  url: string;
  commit?: string;
  private: boolean;
}

/** Of the progress. Large files are read once for their hashes, and then sent. */
const HASHING_SHARE = 0.1;

/** What can be told without the network. */
export function checkPush(options: PushOptions): HubClient {
  const { repository, token } = options;
  if (!isHubId(repository) || !repository.includes("/")) {
    throw new ChoraleError(
      `"${repository}" is not a repository's name. Give one like my-name/my-model.`,
    );
  }
  if (!token) {
    throw new ChoraleError(
      "A push needs a Hub token with write access. Make one in your account's settings.",
    );
  }
  return new HubClient(repository, options);
}

export async function pushToHub(files: readonly Upload[], options: PushOptions): Promise<Pushed> {
  const client = checkPush(options);
  const { repository: name, signal, onProgress } = options;
  const total = sum(files.map(({ size }) => size));
  const hashed = new Map<string, number>();
  let sent = 0;
  const report = (): void =>
    onProgress?.((HASHING_SHARE * sum(hashed.values()) + (1 - HASHING_SHARE) * sent) / total);

  async function send(input: RequestInfo | URL, init?: RequestInit): Promise<Response> {
    for (let attempt = 0; ; attempt++) {
      const response = await client
        .request(input, init)
        .catch((error) => client.recover(error, attempt));
      if (!response) continue;
      if (response.ok && init?.method === "PUT") sent += (init.body as Blob).size;
      report();
      return response;
    }
  }
  const shared = { repo: name, hubUrl: client.url, fetch: send };
  try {
    const isPrivate = await prepareRepository(shared, !options.public);
    const events = commitIter({
      ...shared,
      title: "Upload with Chorale",
      operations: files.map(({ path, content }) => ({ operation: "addOrUpdate", path, content })),
      abortSignal: signal,
      useXet: false,
    });
    for (let event = await events.next(); ; event = await events.next()) {
      if (event.done) {
        onProgress?.(1);
        return {
          url: `${client.url}/${name}`,
          commit: event.value?.commit.oid,
          private: isPrivate,
        };
      }
      if (event.value.event !== "fileProgress" || event.value.state !== "hashing") continue;
      const { path, progress } = event.value;
      hashed.set(path, progress * (files.find((file) => file.path === path)?.size ?? 0));
      report();
    }
  } catch (error) {
    signal?.throwIfAborted();
    throw explain(error, client, options);
  }
}

/** Gives whether it is private. One that exists keeps its visibility. */
async function prepareRepository(
  hub: { repo: string; hubUrl: string; fetch: typeof fetch },
  wantPrivate: boolean,
): Promise<boolean> {
  const query = { ...hub, name: hub.repo, revision: DEFAULT_BRANCH };
  const found = await modelInfo(query).catch((error) => {
    if (error?.statusCode !== 404) throw error;
  });
  // The token is added by `fetch`: the library would refuse those of other hubs, which lack "hf_".
  if (!found) await createRepo({ ...hub, accessToken: "", private: wantPrivate });
  else if (wantPrivate && !found.private) {
    throw new ChoraleError(
      `${hub.repo} exists and is public, so nothing was sent. Choose another name, or push it as public.`,
    );
  }
  return found?.private ?? wantPrivate;
}

function explain(error: unknown, { host, id }: HubClient, { token = "" }: PushOptions): Error {
  const again = "Push again: large files that arrived are not sent twice.";
  if (error instanceof ConnectionError)
    return new ChoraleError(
      `The connection to ${host} failed. Check the network and the Hub endpoint. ${again}`,
    );
  if (error instanceof ChoraleError) return error;
  const status = error instanceof HubApiError ? error.statusCode : undefined;
  if (status === 401)
    return new ChoraleError(
      `${host} does not accept the token: it is invalid or has expired. Make a new one in your account's settings.`,
    );
  if (status === 403)
    return new ChoraleError(
      `The token may not write to ${id}. Use one with write access, and your own name or your organisation's before the slash.`,
    );
  // An upload's address is signed, and a server may quote the token.
  const cause = messageOf(error).split(". URL: ")[0].replaceAll(token, "…");
  return new ChoraleError(`${host} refused the push (${cause}). ${again}`);
}
