/** A server on loopback that speaks as much of the Hub's protocol as downloads and pushes use. */
import { createHash } from "node:crypto";
import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { hubWrites } from "./hub-writes.ts";

export interface HubRepository {
  files: Record<string, Uint8Array>;
  /** Makes it gated: files are served, and large ones' hashes listed, only with this token. */
  token?: string;
  /** Hides it from everyone without the token. */
  private?: boolean;
  /** The files of earlier commits, which are still served by their ids. */
  earlier?: Record<string, Uint8Array>[];
  /** The files on the branch refs/convert/parquet. */
  converted?: Record<string, Uint8Array>;
}

export interface HubServer {
  url: string;
  /** The path of each request so far. */
  requests: string[];
  /** How many bytes of each file were sent so far. */
  served: Record<string, number>;
  /** Each Referer header so far, those of preflights included. */
  referrers: string[];
  /** Sees each request first, and returns true if it has answered it. */
  intercept?: (request: IncomingMessage, response: ServerResponse) => boolean;
  close(): Promise<void>;
}

export const REVOKED_TOKEN = "hf_revoked";
export const MASKED_HASH = "*".repeat(64);

const digests = new WeakMap<Uint8Array, string>();
const isLarge = (path: string): boolean => /\.(safetensors|bin|gguf|parquet)$/.test(path);

/** A large file's SHA-256, or a small one's git blob id. */
function oidOf(path: string, bytes: Uint8Array): string {
  const hash = isLarge(path)
    ? createHash("sha256")
    : createHash("sha1").update(`blob ${bytes.length}\0`);
  const oid = digests.get(bytes) ?? hash.update(bytes).digest("hex");
  digests.set(bytes, oid);
  return oid;
}

function commitOf({ files }: HubRepository): string {
  const oids = Object.entries(files).map(([path, bytes]) => path + oidOf(path, bytes));
  return createHash("sha1").update(oids.join()).digest("hex");
}

/** A dataset's key starts with "datasets/". */
export async function startHubServer(
  repositories: Record<string, HubRepository>,
): Promise<HubServer> {
  function answer(request: IncomingMessage, response: ServerResponse, path: string): unknown {
    const json = (value: unknown, status = 200, headers = {}): unknown =>
      response
        .writeHead(status, { "Content-Type": "application/json", ...headers })
        .end(JSON.stringify(value));
    const refuse = (status: number, code: string): unknown =>
      json({ error: code }, status, { "X-Error-Code": code });

    const route =
      /^(?:\/api\/models|\/api)?\/((?:datasets\/)?[^/]+\/[^/]+)\/(revision|tree|resolve|cdn)\/(refs\/convert\/parquet|[^/]+)\/?(.*)$/;
    const [, id = "", action, revision, file] = route.exec(path) ?? [];
    const { authorization } = request.headers;
    const head = repositories[id];
    const branch = head?.converted && { ...head, files: head.converted };
    const commits = [
      ...(head?.earlier ?? []).map((files) => ({ ...head, files })),
      ...(branch ? [branch] : []),
    ];
    const onBranch = revision === "refs/convert/parquet" ? branch : undefined;
    const repository = onBranch ?? commits.find((commit) => commitOf(commit) === revision) ?? head;
    if (authorization === `Bearer ${REVOKED_TOKEN}`) return json({ error: "Invalid token" }, 401);
    const hidden = repository?.private && authorization !== `Bearer ${repository.token}`;
    if (!repository || hidden) return refuse(authorization ? 404 : 401, "RepoNotFound");
    const sha = commitOf(repository);
    if (!onBranch && ![sha, "main"].includes(revision)) return refuse(404, "RevisionNotFound");
    if (action === "revision")
      return json({ id, sha, private: !!repository.private, gated: !!repository.token });
    const barred = !!repository.token && authorization !== `Bearer ${repository.token}`;
    if (action === "tree") {
      return json(
        Object.entries(repository.files).map(([path, bytes]) => {
          const facts = { size: bytes.length, oid: oidOf(path, bytes) };
          const lfs = barred ? { ...facts, oid: MASKED_HASH } : facts;
          return { type: "file", path, ...facts, ...(isLarge(path) && { lfs }) };
        }),
      );
    }
    if (barred) return refuse(authorization ? 403 : 401, "GatedRepo");
    const bytes = repository.files[file];
    if (!bytes) return refuse(404, "EntryNotFound");
    if (action === "resolve" && isLarge(file)) {
      // A redirect may set a policy of its own, which must not bring the referrer back.
      const headers = { Location: `/${id}/cdn/${sha}/${file}`, "Referrer-Policy": "unsafe-url" };
      return response.writeHead(302, headers).end();
    }
    response.setHeader("ETag", `"${oidOf(file, bytes)}"`);
    const range = /^bytes=(\d+)-(\d*)$/.exec(request.headers.range ?? "");
    const part = range
      ? bytes.subarray(Number(range[1]), range[2] ? Number(range[2]) + 1 : undefined)
      : bytes;
    hub.served[file] = (hub.served[file] ?? 0) + part.length;
    if (!range) return response.end(bytes);
    const span = `${range[1]}-${Number(range[1]) + part.length - 1}`;
    return response.writeHead(206, { "Content-Range": `bytes ${span}/${bytes.length}` }).end(part);
  }

  const acceptWrite = hubWrites(repositories, { isLarge, commitOf });
  const server = createServer((request, response) => {
    response.setHeader("Access-Control-Allow-Origin", request.headers.origin ?? "*");
    response.setHeader(
      "Access-Control-Allow-Headers",
      "Authorization, Range, Accept, Content-Type",
    );
    response.setHeader("Access-Control-Allow-Methods", "GET, POST, PUT");
    response.setHeader("Access-Control-Expose-Headers", "ETag, Content-Range, Link, X-Error-Code");
    if (request.headers.referer) hub.referrers.push(request.headers.referer);
    if (request.method === "OPTIONS") return void response.end();
    const path = decodeURIComponent(new URL(request.url ?? "/", "http://localhost").pathname);
    hub.requests.push(path);
    if (hub.intercept?.(request, response)) return;
    if (request.method !== "POST" && request.method !== "PUT") answer(request, response, path);
    else acceptWrite(request, response, path).catch(() => response.destroy());
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const hub: HubServer = {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    requests: [],
    served: {},
    referrers: [],
    async close() {
      if (!server.listening) return;
      server.close().closeAllConnections();
      await once(server, "close");
    },
  };
  return hub;
}
