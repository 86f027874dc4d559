import type { StoreApi } from "zustand";

/** Chrome may freeze a hidden page, with its workers, unless the page itself holds a Web Lock. */
export function stayUnfrozenWhile<State>(
  store: StoreApi<State>,
  isWorking: (state: State) => unknown,
): void {
  let release: (() => void) | undefined;
  store.subscribe((state) => {
    if (!isWorking(state)) {
      release?.();
      release = undefined;
    } else if (!release) {
      const done = new Promise<void>((resolve) => {
        release = resolve;
      });
      void navigator.locks?.request("chorale-working", { mode: "shared" }, () => done);
    }
  });
}
