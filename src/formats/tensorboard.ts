/** A TensorBoard event file: `Event` messages, each framed by its length and two checksums. */
import { crc32 } from "hash-wasm";
import { bytesOf, joinBytes } from "./dtypes.ts";
import { message } from "./protobuf.ts";

export interface Scalars {
  step: number;
  values: [tag: string, value: number][];
}

const CASTAGNOLI = 0x82f63b78;

async function withChecksum(bytes: Uint8Array): Promise<Uint8Array[]> {
  const crc = Number.parseInt(await crc32(bytes, CASTAGNOLI), 16);
  return [bytes, bytesOf(Uint32Array.of(((crc >>> 15) | (crc << 17)) + 0xa282ead8))];
}

export async function writeEvents(steps: readonly Scalars[], seconds: number): Promise<Uint8Array> {
  const wallTime = { f64: seconds };
  const events = steps.map(({ step, values }) => {
    const summary = message({ 1: values.map(([tag, f32]) => message({ 1: tag, 2: { f32 } })) });
    return message({ 1: wallTime, 2: step, 5: summary });
  });
  const parts: Uint8Array[] = [];
  for (const event of [message({ 1: wallTime, 3: "brain.Event:2" }), ...events]) {
    const length = bytesOf(BigUint64Array.of(BigInt(event.length)));
    parts.push(...(await withChecksum(length)), ...(await withChecksum(event)));
  }
  return joinBytes(parts);
}
