/**
 * A web page can point its own name at this machine, and then read a local server as its own
 * origin (DNS rebinding). Its requests still carry that name, so only names that no stranger can
 * own are answered.
 */

const ADDRESS = /^(\d+\.\d+\.\d+\.\d+|\[.*\])$/;
/** Public DNS has none of these. Docker's containers reach their host as host.docker.internal. */
const RESERVED = /(^|\.)localhost$|\.internal$/;

function nameIn(host: string): string | undefined {
  const url = `http://${host}`;
  return URL.canParse(url) ? new URL(url).hostname.replace(/\.$/, "") : undefined;
}

/** `host` is a request's Host header. Its port does not count, since a tunnel may change it. */
export function isOwnHost(host = "", allowed: readonly string[] = []): boolean {
  const name = nameIn(host);
  if (!name) return false;
  return ADDRESS.test(name) || RESERVED.test(name) || allowed.some((each) => nameIn(each) === name);
}
