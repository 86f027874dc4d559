/** Requests to the Hub: the token, patience with a busy or flaky server, and what refusals mean. */
import { ChoraleError, messageOf } from "../../errors.ts";
import { watchedFetch } from "./watched-fetch.ts";

export interface HubAccess {
  endpoint?: string;
  token?: string;
  signal?: AbortSignal;
  /** Told why the work has paused. */
  onWait?: (message: string) => void;
  /** The first pause before trying again. Each further one is twice as long. */
  firstRetryMs?: number;
}

/** The server did not answer, or stopped in the middle of an answer. */
export class ConnectionError extends ChoraleError {}

export class NoRevisionError extends ChoraleError {}

/** Always named in a request. The library would ask for HEAD, which a mirror may not know. */
export const DEFAULT_BRANCH = "main";

const DEFAULT_ENDPOINT = "https://huggingface.co";
const MOST_RETRIES = 5;
/** The Hub counts requests over five minutes. */
const LONGEST_WAIT_MS = 300_000;

export class HubClient {
  readonly url: string;
  readonly host: string;

  constructor(
    readonly id: string,
    private readonly access: HubAccess,
  ) {
    this.url = (access.endpoint || DEFAULT_ENDPOINT).replace(/\/+$/, "");
    if (!URL.canParse(this.url) || !/^https?:/.test(this.url)) {
      throw new ChoraleError(
        `The Hub endpoint must be a web address, such as ${DEFAULT_ENDPOINT}.`,
      );
    }
    // Checked here because the error that fetch gives for a bad header would quote the token.
    if (access.token && !/^[!-~]+$/.test(access.token)) {
      throw new ChoraleError("That is not a Hub token: it has stray characters. Copy it again.");
    }
    this.host = new URL(this.url).host;
  }

  /** Gives only successful responses. */
  readonly fetch = async (input: RequestInfo | URL, init: RequestInit = {}): Promise<Response> => {
    const response = await this.request(input, init);
    if (response.ok) return response;
    await response.body?.cancel();
    const lacksRevision = response.headers.get("X-Error-Code") === "RevisionNotFound";
    throw new (lacksRevision ? NoRevisionError : ChoraleError)(this.explain(response));
  };

  /** Waits out rate limits and server errors. */
  async request(input: RequestInfo | URL, init: RequestInit = {}): Promise<Response> {
    const { token, signal } = this.access;
    const headers = new Headers(init.headers);
    if (token && new URL(String(input)).host === this.host) {
      headers.set("Authorization", `Bearer ${token}`);
    }
    const signals = [signal, init.signal].filter((each) => !!each);
    // An upload may rightly be long without an answer.
    const isRead = (init.method ?? "GET") === "GET";
    const send = isRead ? watchedFetch((news) => this.tell(`${this.host} ${news}`)) : fetch;
    for (let attempt = 0; ; attempt++) {
      const response = await send(input, {
        ...init,
        headers,
        // The Hub refuses the pages of some hosts by their referrer.
        referrerPolicy: "no-referrer",
        signal: AbortSignal.any(signals),
      }).catch((error) => Promise.reject(this.connectionError(error)));
      const busy = response.status === 429 || response.status >= 500;
      if (!busy || attempt === MOST_RETRIES) return response;
      await response.body?.cancel();
      const why = response.status === 429 ? "is limiting requests" : `answered ${response.status}`;
      // Browsers are rarely shown these headers, and then a rate limit needs longer pauses.
      const unadvised = this.backoff(attempt) * (response.status === 429 ? 4 : 1);
      await this.wait(`${this.host} ${why}`, advisedWait(response.headers) ?? unadvised);
    }
  }

  /** Pauses before another try, or throws `error` if it is final or has come too often. */
  async recover(error: unknown, attempt: number): Promise<void> {
    if (!(error instanceof ConnectionError) || attempt >= MOST_RETRIES) throw error;
    await this.wait(`The connection to ${this.host} was lost`, this.backoff(attempt));
  }

  connectionError(cause: unknown): ConnectionError {
    this.access.signal?.throwIfAborted();
    return new ConnectionError(
      `The connection to ${this.host} failed while getting ${this.id} (${messageOf(cause)}). ` +
        "Check the network and the Hub endpoint, then try again: the download will resume.",
    );
  }

  private tell(message: string): void {
    if (!this.access.signal?.aborted) this.access.onWait?.(message);
  }

  private backoff(attempt: number): number {
    return (this.access.firstRetryMs ?? 500) * 2 ** attempt;
  }

  private async wait(why: string, milliseconds: number): Promise<void> {
    const { signal } = this.access;
    signal?.throwIfAborted();
    const pause = Math.min(milliseconds, LONGEST_WAIT_MS);
    this.tell(`${why}. Trying again in ${Math.ceil(pause / 1000)} s.`);
    await new Promise<void>((resolve) => {
      const end = (): void => {
        clearTimeout(timer);
        signal?.removeEventListener("abort", end);
        resolve();
      };
      const timer = setTimeout(end, pause);
      signal?.addEventListener("abort", end);
    });
    signal?.throwIfAborted();
  }

  private explain({ status, headers }: Response): string {
    const { id, host } = this;
    const { token } = this.access;
    const code = headers.get("X-Error-Code");
    if (status === 401 && token) {
      return `${host} does not accept the token: it is invalid or has expired. Make a new one in your account's settings, or leave it out.`;
    }
    if (code === "GatedRepo") {
      return token
        ? `${id} is gated, and your account has not been granted access. Ask for it on the repository's page at ${host}.`
        : `${id} is gated. Ask for access on its page at ${host}, then give a Hub token.`;
    }
    if (code === "EntryNotFound") {
      return `${host} lists a file of ${id} that it does not have. Try again, or use another endpoint.`;
    }
    if (status === 401 || status === 404) {
      const remedy = token ? "use a token that may read it" : "give a Hub token";
      return `${id} was not found on ${host}. Check the spelling of the id; if it is private, ${remedy}.`;
    }
    if (status === 403) {
      return `${host} denied permission to read ${id}. Use a token that has read access to it.`;
    }
    if (status === 429) {
      return `${host} is still rate-limiting requests. Try again in five minutes${token ? "" : ", or give a Hub token, which raises the limit"}.`;
    }
    return `${host} answered ${status} for ${id}. Try again in a while.`;
  }
}

function advisedWait(headers: Headers): number | undefined {
  const seconds =
    /\bt=(\d+)/.exec(headers.get("RateLimit") ?? "")?.[1] ??
    /^\d+$/.exec(headers.get("Retry-After") ?? "")?.[0];
  return seconds === undefined ? undefined : 1000 * Number(seconds);
}
