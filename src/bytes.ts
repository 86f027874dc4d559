/** The same bytes in a buffer that holds nothing else, for what takes the whole buffer of a view. */
export function exactBytes(bytes: Uint8Array): Uint8Array<ArrayBuffer> {
  // Not `slice`, which in Node's Buffer makes another view.
  return bytes.byteLength === bytes.buffer.byteLength
    ? (bytes as Uint8Array<ArrayBuffer>)
    : new Uint8Array(bytes);
}

/** In either alphabet. Nothing, if the text is not base64. */
export function fromBase64(text: string): Uint8Array<ArrayBuffer> | undefined {
  let binary: string;
  try {
    binary = atob(text.replaceAll("-", "+").replaceAll("_", "/"));
  } catch {
    return undefined;
  }
  const bytes = new Uint8Array(binary.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = binary.charCodeAt(at);
  return bytes;
}
