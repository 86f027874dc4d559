const QUIET_MS = 5000;

/** Speaks now and then, since a software adapter takes minutes. bench/run.ts passes it on. */
export function progress(label: string): (fraction: number) => void {
  let last = performance.now();
  return (fraction) => {
    if (performance.now() - last < QUIET_MS) return;
    last = performance.now();
    console.info(`${label}: ${Math.floor(100 * fraction)}% at ${Math.round(last / 1000)} s`);
  };
}
