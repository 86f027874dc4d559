import { type Browser, firefox } from "@playwright/test";
import { findFirefox, OFFLINE_PREFERENCES } from "../src/testing/firefox.ts";

interface Session {
  send(method: string, params: unknown): Promise<unknown>;
}

interface Internals {
  _connection: { toImpl(browser: Browser): { _browserSession: Session } };
}

/** Playwright drives it through WebDriver BiDi. */
export async function launchStockFirefox(): Promise<Browser> {
  const browser = await firefox.launch({
    channel: "moz-firefox",
    executablePath: findFirefox(),
    firefoxUserPrefs: OFFLINE_PREFERENCES,
  });
  // Playwright 1.66 sends this for every context, and Firefox 153 does not know it.
  const session = (browser as unknown as Internals)._connection.toImpl(browser)._browserSession;
  const send = session.send.bind(session);
  session.send = async (method, params) =>
    method === "emulation.setMediaFeaturesOverride" ? {} : send(method, params);
  return browser;
}
