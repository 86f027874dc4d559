/** The same bytes in a buffer that holds nothing else, for what takes the whole buffer of a view. */
export function exactBytes(bytes: Uint8Array): Uint8Array<ArrayBuffer> {
  // Not `slice`, which in Node's Buffer makes another view.
  return bytes.byteLength === bytes.buffer.byteLength
    ? (bytes as Uint8Array<ArrayBuffer>)
    : new Uint8Array(bytes);
}
