/** The one step of decoding that needs a page's own thread, since workers have no Web Audio. */
import { ChoraleError } from "../errors.ts";

/** Gives the samples of each channel, and takes `bytes` away from the caller. */
export type SoundDecoder = (bytes: ArrayBuffer, sampleRate: number) => Promise<Float32Array[]>;

export const decodeWithWebAudio: SoundDecoder = async (bytes, sampleRate) => {
  if (typeof OfflineAudioContext === "undefined") {
    throw new ChoraleError(
      "MP3, FLAC and Ogg are decoded by Web Audio, which only a page has. Call Chorale from the page, or convert the sounds to WAV.",
    );
  }
  // At any rate but the file's own, the browser would resample it in its own way.
  const sound = await new OfflineAudioContext(1, 1, sampleRate).decodeAudioData(bytes);
  return Array.from({ length: sound.numberOfChannels }, (_, index) => sound.getChannelData(index));
};
