/**
 * Dawn polls the device from the event loop without a pause, which takes a whole core from a
 * software adapter or a compiler. So during a long wait the loop sleeps a millisecond each turn.
 */

/** A wait this short, a few milliseconds, is left alone. */
const TURNS_AWAKE = 200;
const NEVER_SET = new Int32Array(new SharedArrayBuffer(4));

let waits = 0;
let turns = 0;
let isLooping = false;

function loop(): void {
  isLooping = waits > 0;
  if (!isLooping) return;
  if (++turns > TURNS_AWAKE) Atomics.wait(NEVER_SET, 0, 0, 1);
  setImmediate(loop);
}

function sleepDuring<T extends object>(prototype: T, name: keyof T): void {
  const method = prototype[name] as (...given: unknown[]) => Promise<unknown>;
  function wrapped(this: T, ...given: unknown[]): Promise<unknown> {
    const waiting = method.apply(this, given);
    waits++;
    if (!isLooping) loop();
    return waiting.finally(() => {
      waits--;
      turns = 0;
    });
  }
  Object.assign(prototype, { [name]: wrapped });
}

/** Comes once, after Dawn's classes have been made global. */
export function sleepWhileWaiting(): void {
  sleepDuring(GPUDevice.prototype, "createComputePipelineAsync");
  sleepDuring(GPUBuffer.prototype, "mapAsync");
  sleepDuring(GPUQueue.prototype, "onSubmittedWorkDone");
}
