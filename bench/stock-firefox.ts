import { type Browser, firefox } from "@playwright/test";
import { findFirefox, OFFLINE_PREFERENCES } from "../src/testing/firefox.ts";

interface Message {
  method?: string;
  params: { url?: string; download?: string };
}

/** The parts of Playwright's BiDi client that have to be adapted to Firefox 153. */
interface Client {
  _browserSession: { send(method: string, params: unknown): Promise<unknown> };
  _connection: { _transport: { onmessage(message: Message): void } };
}

/** Playwright drives it through WebDriver BiDi. */
export async function launchStockFirefox(): Promise<Browser> {
  const browser = await firefox.launch({
    channel: "moz-firefox",
    executablePath: findFirefox(),
    firefoxUserPrefs: OFFLINE_PREFERENCES,
  });
  const { _connection } = browser as unknown as { _connection: { toImpl(of: Browser): Client } };
  const client = _connection.toImpl(browser);

  // Playwright sends this for every context, and Firefox does not know it.
  const session = client._browserSession;
  const send = session.send.bind(session);
  session.send = async (method, params) =>
    method === "emulation.setMediaFeaturesOverride" ? {} : send(method, params);

  // Playwright ignores a download that has no id, and Firefox gives it none.
  const transport = client._connection._transport;
  const { onmessage } = transport;
  transport.onmessage = (message) => {
    if (message.method?.startsWith("browsingContext.download"))
      message.params.download ??= message.params.url;
    onmessage(message);
  };
  return browser;
}
