/** The page's side of `workerCodecs`. */
import { decodeWithWebAudio } from "../../media/web-audio.ts";

export interface SoundRequest {
  soundToDecode: ArrayBuffer;
  sampleRate: number;
}

/** Gives the worker back. Comlink passes over these messages, since they have no id. */
export function decodingSoundsFor(worker: Worker): Worker {
  worker.addEventListener("message", async ({ data, ports: [port] }) => {
    if (!data?.soundToDecode) return;
    const { soundToDecode, sampleRate }: SoundRequest = data;
    try {
      port.postMessage(await decodeWithWebAudio(soundToDecode, sampleRate));
    } catch (error) {
      const { name, message } = error as Error;
      port.postMessage({ name, message });
    }
  });
  return worker;
}
