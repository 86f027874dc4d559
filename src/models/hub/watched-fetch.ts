/** A download that stalls or crawls says so, because a share that stays at 0% explains nothing. */

const QUIET_SECONDS = 5;
const STALLED_SECONDS = 30;
const SLOW_SECONDS = 15;
const SLOW_BYTES_A_SECOND = 50_000;

/** As `fetch`, but it fails once the server has been silent for long, before or within its answer. */
export function watchedFetch(
  tell: (news: string) => void,
): (input: RequestInfo | URL, init: RequestInit & { signal: AbortSignal }) => Promise<Response> {
  return async (input, init) => {
    const stalled = new AbortController();
    async function watched<T>(work: Promise<T>): Promise<T> {
      const quiet = `has sent nothing for ${QUIET_SECONDS} s. Still waiting.`;
      const giveUp = (): void =>
        stalled.abort(new Error(`it sent nothing for ${STALLED_SECONDS} s`));
      const timers = [
        setTimeout(tell, 1000 * QUIET_SECONDS, quiet),
        setTimeout(giveUp, 1000 * STALLED_SECONDS),
      ];
      try {
        return await work;
      } finally {
        for (const timer of timers) clearTimeout(timer);
      }
    }
    const signal = AbortSignal.any([init.signal, stalled.signal]);
    const response = await watched(fetch(input, { ...init, signal }));
    if (!response.ok || !response.body || response.status === 204) return response;

    const reader = response.body.getReader();
    // Only the time spent waiting counts, and not that which the reader takes.
    let [seconds, bytes] = [0, 0];
    const body = new ReadableStream<Uint8Array>(
      {
        async pull(controller) {
          const start = performance.now();
          const { value } = await watched(reader.read());
          if (!value) return controller.close();
          controller.enqueue(value);
          seconds += (performance.now() - start) / 1000;
          bytes += value.length;
          if (seconds < SLOW_SECONDS) return;
          const rate = bytes / seconds;
          if (rate < SLOW_BYTES_A_SECOND)
            tell(`is sending only ${Math.ceil(rate / 1000)} kB a second.`);
          [seconds, bytes] = [0, 0];
        },
        cancel: (reason) => reader.cancel(reason),
      },
      { highWaterMark: 0 },
    );
    return new Response(body, response);
  };
}
