import { ChoraleError } from "../../errors.ts";
import type { HubClient } from "./client.ts";

export interface RemoteFile {
  path: string;
  url: string;
  size: number;
}

/** The server answered a request for a range with the whole file. */
export class NoRangesError extends ChoraleError {}

interface Connection {
  url: string;
  until?: number;
  /** The offset in the file of the first byte of `unread`. */
  position: number;
  unread: Uint8Array;
  reader: ReadableStreamDefaultReader<Uint8Array>;
}

/**
 * Reads ranges of remote files over one connection, which lasts as long as each range follows the
 * last. A broken one is opened again at the byte where it broke.
 */
export class HubStream {
  private connection?: Connection;
  private hangUp = new AbortController();

  constructor(private readonly client: HubClient) {}

  /** With `until`, the server is asked for nothing past that, and must send exactly that range. */
  async read(file: RemoteFile, start: number, end: number, until?: number): Promise<Uint8Array> {
    const bytes = new Uint8Array(end - start);
    for (let at = start, failures = 0; at < end; ) {
      try {
        const piece = await this.next(file, at, end - at, until);
        bytes.set(piece, at - start);
        at += piece.length;
        failures = 0;
      } catch (error) {
        this.close();
        await this.client.recover(error, failures++);
      }
    }
    if (end === (until ?? file.size)) this.close();
    return bytes;
  }

  close(): void {
    this.hangUp.abort();
    this.hangUp = new AbortController();
    this.connection = undefined;
  }

  /** At least one byte from offset `at`, and at most `most`. */
  private async next(
    file: RemoteFile,
    at: number,
    most: number,
    until?: number,
  ): Promise<Uint8Array> {
    if (
      this.connection?.url !== file.url ||
      this.connection.position !== at ||
      this.connection.until !== until
    ) {
      this.close();
      this.connection = await this.open(file, at, until);
    }
    const { connection } = this;
    // A server that ignores Range starts from the beginning, and what we have is skipped.
    while (connection.position + connection.unread.length <= at) {
      const { value } = await connection.reader
        .read()
        .catch((error) => Promise.reject(this.client.connectionError(error)));
      if (!value) throw this.client.connectionError(`${file.path} ended early`);
      connection.position += connection.unread.length;
      connection.unread = value;
    }
    const offset = at - connection.position;
    const piece = connection.unread.subarray(offset, offset + most);
    connection.unread = connection.unread.subarray(offset + piece.length);
    connection.position = at + piece.length;
    return piece;
  }

  private async open(
    { path, url, size }: RemoteFile,
    start: number,
    until?: number,
  ): Promise<Connection> {
    const span = `${start}-${(until ?? size) - 1}`;
    const { headers, status, body } = await this.client.fetch(url, {
      headers: { Range: `bytes=${span}` },
      signal: this.hangUp.signal,
      // Verified bytes are cached by us; the browser's cache could hold on to bad ones.
      cache: "no-store",
    });
    const [, first = start, total = size] =
      /(\d+)-\d+\/(\d+)/.exec(headers.get("Content-Range") ?? "") ?? [];
    const page = headers.get("Content-Type")?.startsWith("text/html") && !path.endsWith(".html");
    if (until !== undefined && status !== 206 && !page) {
      throw new NoRangesError(
        `${this.client.host} sent all of ${path} when asked for a part. Try again, or use another endpoint.`,
      );
    }
    // A browser may be shown only the length.
    const isExact =
      until === undefined ||
      (headers.has("Content-Range")
        ? headers.get("Content-Range") === `bytes ${span}/${size}`
        : Number(headers.get("Content-Length")) === until - start);
    if (page || !body || !isExact || Number(total) !== size || Number(first) > start) {
      throw new ChoraleError(
        `${this.client.host} sent ${page ? "a web page" : "other bytes"} in place of ${path}. ` +
          "Try again, and check any proxy, mirror or network sign-in page in between.",
      );
    }
    const position = status === 206 ? Number(first) : 0;
    return { url, until, position, unread: new Uint8Array(), reader: body.getReader() };
  }
}
