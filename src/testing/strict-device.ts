import { PART_ALIGNMENT } from "../device/pool.ts";

const MOST_BINDINGS = 8;

/** Why WebGPU would refuse a launch, if it would. */
function faultOf({ shader, buffers }) {
  if (buffers.length > MOST_BINDINGS) return `more than ${MOST_BINDINGS} buffers`;
  if (buffers.some(({ offset = 0 }) => offset % PART_ALIGNMENT)) return "a misaligned part";
  const outputs = buffers.filter((_, at) => shader.buffers[at].isOutput);
  const isBoundTwice = ({ raw }) => buffers.filter((each) => each.raw === raw).length > 1;
  return outputs.some(isBoundTwice) && "an output that is bound twice";
}

/**
 * Scratch buffers start as NaN, so a stale read shows. Launches are held to WebGPU's rules, so a
 * test on the CPU also fails where a GPU would refuse.
 */
export function strict(device) {
  const [allocate, launch] = [device.allocate.bind(device), device.launch.bind(device)];
  device.allocate = (label, bytes, kind = "scratch", reserve = undefined) => {
    const buffer = allocate(label, bytes, kind, reserve);
    // Four bytes of 255 are a NaN.
    if (kind === "scratch") device.send(buffer, new Uint8Array(buffer.bytes).fill(255), 0);
    return buffer;
  };
  device.launch = (given) => {
    const fault = faultOf(given);
    if (fault) throw new Error(`${given.shader.name} has ${fault}.`);
    launch(given);
  };
  return device;
}
