/** Each host brings its own decoders: a browser has them built in, and Node takes libraries. */

/** Upright, with three bytes for each pixel, row by row. */
export interface Picture {
  kind: "image";
  width: number;
  height: number;
  rgb: Uint8Array;
}

/** The mean of the channels, at the file's own rate. */
export interface Sound {
  kind: "audio";
  sampleRate: number;
  samples: Float32Array;
}

/** Both throw if the bytes are damaged. */
export interface Codecs {
  decodeImage(bytes: Uint8Array, mimeType: string): Promise<Picture>;
  decodeAudio(bytes: Uint8Array, mimeType: string): Promise<Sound>;
}
