/** A worker decodes pictures itself, and asks the page for compressed sounds. */
import { browserCodecsWith } from "../../media/browser-codecs.ts";
import type { Codecs } from "../../media/codecs.ts";
import type { SoundRequest } from "./page.ts";

/** For a worker that the page has given to `decodingSoundsFor`. */
export const workerCodecs: Codecs = browserCodecsWith(
  (soundToDecode, sampleRate) =>
    new Promise((resolve, reject) => {
      const { port1, port2 } = new MessageChannel();
      port1.onmessage = ({ data }) => {
        port1.close();
        if (Array.isArray(data)) resolve(data);
        else reject(Object.assign(new Error(), data));
      };
      const request: SoundRequest = { soundToDecode, sampleRate };
      postMessage(request, { transfer: [port2, soundToDecode] });
    }),
);
