/** Counts what the studio holds outside its heap. The caption test and its benchmark share it. */
import type { Page, Worker } from "@playwright/test";

// These are text so that no bundler rewrites them.
const COUNT_BUFFERS = `{
  const sizes = new WeakMap();
  const gpuBytes = (globalThis.gpuBytes = { live: 0, peak: 0 });
  const { createBuffer } = GPUDevice.prototype;
  const { destroy } = GPUBuffer.prototype;
  GPUDevice.prototype.createBuffer = function (descriptor) {
    const buffer = createBuffer.call(this, descriptor);
    // A device has one, and may have been opened before the counting began.
    if (buffer.label === "uniforms") return buffer;
    sizes.set(buffer, buffer.size);
    gpuBytes.peak = Math.max(gpuBytes.peak, (gpuBytes.live += buffer.size));
    return buffer;
  };
  GPUBuffer.prototype.destroy = function () {
    gpuBytes.live -= sizes.get(this) ?? 0;
    sizes.delete(this);
    destroy.call(this);
  };
}`;

const COUNT_URLS = `{
  const { createObjectURL, revokeObjectURL } = URL;
  const liveUrls = (globalThis.liveUrls = new Map());
  URL.createObjectURL = (blob) => {
    const url = createObjectURL(blob);
    if (/^(image|audio)/.test(blob.type)) liveUrls.set(url, blob.size);
    return url;
  };
  URL.revokeObjectURL = (url) => {
    liveUrls.delete(url);
    revokeObjectURL(url);
  };
}`;

/** The function that it returns gives the most bytes that were in new buffers at one time. */
export async function watchGpuBytes(engine: Worker): Promise<() => Promise<number>> {
  await engine.evaluate(COUNT_BUFFERS);
  return () => engine.evaluate<number>("gpuBytes.peak");
}

/** From the next load on. The function that it returns gives the size of each live thumbnail or clip. */
export async function watchMediaUrls(page: Page): Promise<() => Promise<number[]>> {
  await page.addInitScript(COUNT_URLS);
  return () => page.evaluate<number[]>("[...liveUrls.values()]");
}
