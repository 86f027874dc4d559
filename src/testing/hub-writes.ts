/** The half of the local Hub that takes pushes: new repositories, Git LFS uploads and commits. */
import { createHash } from "node:crypto";
import type { IncomingMessage, ServerResponse } from "node:http";
import { buffer } from "node:stream/consumers";
import type { HubRepository } from "./hub-server.ts";

/** The one account, and the token that may write to it. */
export const WRITER = { name: "tester", token: "hf_writer" };
/** Larger objects go in parts. */
const PART_BYTES = 2 ** 20;

type Answer = [status: number, body?: unknown];
interface Rules {
  isLarge(path: string): boolean;
  commitOf(repository: HubRepository): string;
}

const sha256 = (bytes: Uint8Array): string => createHash("sha256").update(bytes).digest("hex");

export function hubWrites(
  repositories: Record<string, HubRepository>,
  { isLarge, commitOf }: Rules,
): (request: IncomingMessage, response: ServerResponse, path: string) => Promise<void> {
  /** Objects and their parts, each by its hash, which is also its ETag. */
  const stored = new Map<string, Uint8Array>();

  function store(oid: string, bytes: Uint8Array): Answer {
    if (sha256(bytes) !== oid) return [400, { error: "The upload does not have its hash" }];
    stored.set(oid, bytes);
    return [200];
  }

  function storage(
    method: string | undefined,
    oid: string,
    part: string | undefined,
    body: Buffer,
  ): Answer {
    if (method === "PUT") return store(part ? sha256(body) : oid, body);
    const { parts } = JSON.parse(String(body)) as { parts: { etag: string }[] };
    return store(oid, Buffer.concat(parts.flatMap(({ etag }) => stored.get(etag) ?? [])));
  }

  function uploadOf(origin: string, { oid, size }: { oid: string; size: number }): object {
    const href = `${origin}/lfs/${oid}`;
    const parts = Array.from({ length: Math.ceil(size / PART_BYTES) }, (_, i) => [
      i + 1,
      `${href}/${i + 1}`,
    ]);
    const header =
      parts.length > 1
        ? { chunk_size: String(PART_BYTES), ...Object.fromEntries(parts) }
        : undefined;
    return { oid, size, actions: stored.has(oid) ? undefined : { upload: { href, header } } };
  }

  function commit(repository: HubRepository, text: string): Answer {
    const files = { ...repository.files };
    for (const { key, value } of text.split("\n").map((line) => JSON.parse(line))) {
      if (key === "header") continue;
      const bytes = key === "file" ? Buffer.from(value.content, "base64") : stored.get(value.oid);
      if (!bytes) return [400, { error: `${value.path} was not uploaded` }];
      files[value.path] = bytes;
    }
    repository.files = files;
    return [200, { commitOid: commitOf(repository) }];
  }

  function api({ headers }: IncomingMessage, path: string, text: string): Answer {
    if (!headers.authorization) return [401, { error: "Invalid token" }];
    const wanted = path === "/api/repos/create" ? JSON.parse(text) : undefined;
    const [, named = "", action] =
      /^(?:\/api\/models)?\/([^/]+\/[^/]+?)(?:\.git)?\/(preupload|info|commit)\//.exec(path) ?? [];
    const id = wanted ? `${wanted.organization}/${wanted.name}` : named;
    if (headers.authorization !== `Bearer ${WRITER.token}` || !id.startsWith(`${WRITER.name}/`)) {
      return [403, { error: "You may not write here" }];
    }
    const origin = `http://${headers.host}`;
    if (wanted) {
      if (repositories[id]) return [409, { error: "It exists" }];
      const hidden = wanted.visibility === "private" && { private: true, token: WRITER.token };
      repositories[id] = { files: {}, ...hidden };
      return [200, { url: `${origin}/${id}` }];
    }
    if (!repositories[id]) return [404, { error: "RepoNotFound" }];
    if (action === "commit") return commit(repositories[id], text);
    const { files = [], objects = [] } = JSON.parse(text) as {
      files?: { path: string }[];
      objects?: { oid: string; size: number }[];
    };
    return action === "info"
      ? [200, { objects: objects.map((each) => uploadOf(origin, each)) }]
      : [
          200,
          {
            files: files.map(({ path }) => ({
              path,
              uploadMode: isLarge(path) ? "lfs" : "regular",
            })),
          },
        ];
  }

  return async (request, response, path) => {
    const body = await buffer(request);
    const [, oid, part] = /^\/lfs\/(\w+)(?:\/(\d+))?$/.exec(path) ?? [];
    const [status, answer = {}] = oid
      ? storage(request.method, oid, part, body)
      : api(request, path, String(body));
    response
      .writeHead(status, { "Content-Type": "application/json", ETag: sha256(body) })
      .end(JSON.stringify(answer));
  };
}
