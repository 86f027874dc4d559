import { ChoraleError } from "../../errors.ts";
import type { HubClient } from "./client.ts";

export interface RemoteFile {
  path: string;
  url: string;
  size: number;
}

interface Connection {
  url: string;
  /** The offset in the file of the first byte of `unread`. */
  position: number;
  unread: Uint8Array;
  reader: ReadableStreamDefaultReader<Uint8Array>;
}

const STALL_MS = 60_000;

/**
 * Reads ranges of remote files over one connection, which lasts as long as each range follows the
 * last. A broken one is opened again at the byte where it broke.
 */
export class HubStream {
  private connection?: Connection;
  private hangUp = new AbortController();

  constructor(private readonly client: HubClient) {}

  async read(file: RemoteFile, start: number, end: number): Promise<Uint8Array> {
    const bytes = new Uint8Array(end - start);
    for (let at = start, failures = 0; at < end; ) {
      try {
        const piece = await this.next(file, at, end - at);
        bytes.set(piece, at - start);
        at += piece.length;
        failures = 0;
      } catch (error) {
        this.close();
        await this.client.recover(error, failures++);
      }
    }
    if (end === file.size) this.close();
    return bytes;
  }

  close(): void {
    this.hangUp.abort();
    this.hangUp = new AbortController();
    this.connection = undefined;
  }

  /** At least one byte from offset `at`, and at most `most`. */
  private async next(file: RemoteFile, at: number, most: number): Promise<Uint8Array> {
    if (this.connection?.url !== file.url || this.connection.position !== at) {
      this.close();
      this.connection = await this.open(file, at);
    }
    const { connection } = this;
    // A server that ignores Range starts from the beginning, and what we have is skipped.
    while (connection.position + connection.unread.length <= at) {
      const { value } = await this.unlessStalled(connection.reader.read()).catch((error) =>
        Promise.reject(this.client.connectionError(error)),
      );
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

  private async open({ path, url, size }: RemoteFile, start: number): Promise<Connection> {
    const { headers, status, body } = await this.client.fetch(url, {
      headers: { Range: `bytes=${start}-${size - 1}` },
      signal: this.hangUp.signal,
      // Verified bytes are cached by us; the browser's cache could hold on to bad ones.
      cache: "no-store",
    });
    const [, first = start, total = size] =
      /(\d+)-\d+\/(\d+)/.exec(headers.get("Content-Range") ?? "") ?? [];
    const page = headers.get("Content-Type")?.startsWith("text/html") && !path.endsWith(".html");
    if (page || !body || Number(total) !== size || Number(first) > start) {
      throw new ChoraleError(
        `${this.client.host} sent ${page ? "a web page" : "other bytes"} in place of ${path}. ` +
          "Try again, and check any proxy, mirror or network sign-in page in between.",
      );
    }
    const position = status === 206 ? Number(first) : 0;
    return { url, position, unread: new Uint8Array(), reader: body.getReader() };
  }

  private async unlessStalled<T>(work: Promise<T>): Promise<T> {
    const { hangUp } = this;
    const timer = setTimeout(() => hangUp.abort(new Error("it stalled")), STALL_MS);
    try {
      return await work;
    } finally {
      clearTimeout(timer);
    }
  }
}
