/** What the command line may ask of the page. */
import type { DeviceOptions } from "../src/train/prepare-device.ts";

export const PARTS = ["step", "decoding", "matmuls", "hypotheses"] as const;
/** `one-thread` is Chorale's CPU device with a single thread. */
export const PEERS = [
  "one-thread",
  "peft",
  "jax-js",
  "transformers-js",
  "onnxruntime-web",
  "tfjs",
] as const;

export type Part = (typeof PARTS)[number];
export type Peer = (typeof PEERS)[number];

export interface Options extends Pick<DeviceOptions, "choice" | "kernels"> {
  parts: Part[];
  peers: Peer[];
}
