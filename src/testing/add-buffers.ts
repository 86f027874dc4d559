import { device, later } from "./device.ts";

/** Released when the test ends. */
export function lend(data) {
  const buffer = device.upload("test", data);
  later(() => buffer.release());
  return buffer;
}

/** The simplest dispatch. */
export const addInto = (output, left, right, quads, on = device) =>
  on.run({
    shader: "add",
    buffers: { left, right, output },
    params: { quads },
    threads: quads,
  });

export const floatsIn = async (buffer) => [...new Float32Array(await device.read(buffer))];
