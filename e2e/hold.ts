/** Holds the engine's device at an exact point, so that no test has to be quicker than the machine. */
import { engineOf, runFirstInEngine } from "./runs.ts";

/** Runs in the engine. Its device gets no answer once `count` more events of `type` have gone to the page. */
function allow([count, type]) {
  if (!globalThis.hold) {
    const hold = { waiting: [] };
    globalThis.hold = hold;
    const whenAllowed = (work) => (hold.count > 0 ? work() : hold.waiting.push(work));
    const wrap = (prototype, name, wrapper) => {
      const original = prototype[name];
      prototype[name] = function (...given) {
        return wrapper(() => original.apply(this, given), this, ...given);
      };
    };
    wrap(MessagePort.prototype, "postMessage", (post, _, { argumentList }) => {
      if (argumentList?.[0]?.value?.type === hold.type) hold.count--;
      post();
    });
    wrap(Worker.prototype, "postMessage", (post, thread) => {
      hold.loseDevice = () => thread.onerror({ message: "injected" });
      whenAllowed(post);
    });
    wrap(GPUDevice.prototype, "createCommandEncoder", (create, gpu) => {
      Object.assign(hold, { gpu, loseDevice: () => gpu.destroy() });
      return create();
    });
    wrap(
      GPUBuffer.prototype,
      "mapAsync",
      (map) => new Promise((done) => whenAllowed(() => done(map()))),
    );
  }
  Object.assign(hold, { count, type });
  for (const work of hold.waiting.splice(0)) work();
}

/** Also lets go of an earlier hold. */
export async function holdAfter(page, count, type = "step") {
  await (await engineOf(page)).evaluate(allow, [count, type]);
}

export const release = (page) => holdAfter(page, Number.POSITIVE_INFINITY);

/** For a run that goes on by itself as soon as the page has loaded. */
export async function reloadAndHoldAfter(page, steps) {
  await runFirstInEngine(page, `(${allow})([${steps}, "step"])`);
  await page.reload();
}
