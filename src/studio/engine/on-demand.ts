import { type Remote, wrap } from "comlink";

/** A worker that is fetched at its first use, which keeps it out of the page's first load. */
export function onDemand<T>(
  start: () => Worker,
): [remote: Remote<T>, onFailure: (listener: () => void) => void] {
  const listeners: (() => void)[] = [];
  let remote: Remote<T> | undefined;
  function started(): Remote<T> {
    const worker = start();
    // Calls to a worker that failed would otherwise wait for ever.
    worker.addEventListener("error", () => {
      for (const listener of listeners) listener();
    });
    return wrap<T>(worker);
  }
  const standIn = new Proxy({} as Remote<T>, {
    get(_, key) {
      remote ??= started();
      return remote[key as keyof Remote<T>];
    },
  });
  return [standIn, (listener) => void listeners.push(listener)];
}
