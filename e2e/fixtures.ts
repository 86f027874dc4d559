import { test as base, expect } from "@playwright/test";
import { serveSite } from "./studio-driver.ts";

function prepareBrowser({ device, speed, isOnline }) {
  if (!isSecureContext) return;
  Object.defineProperty(navigator, "onLine", { value: isOnline });
  if (!localStorage.getItem("chorale-device")) localStorage.setItem("chorale-device", device);
  if (!speed) return;
  const rates = { matmul: speed, attention: speed / 3, lora: speed / 3, bytes: speed / 8 };
  const kernels = { "google swiftshader": "tiled", any: "tiled", "CPU, 1 thread": "cpu" };
  for (let threads = 2; threads <= 16; threads++) kernels[`CPU, ${threads} threads`] = "cpu";
  const opening = indexedDB.open("chorale");
  opening.onupgradeneeded = () => {
    const records = opening.result.createObjectStore("records");
    for (const [name, variant] of Object.entries(kernels)) {
      const tuning = JSON.stringify({ variant, rates, faults: {} });
      records.put(new TextEncoder().encode(tuning), `cache/v1/kernels/${name}`);
    }
  };
  opening.onsuccess = () => opening.result.close();
}

export const test = base.extend({
  site: [
    async ({ browserName: _ }, use) => {
      const site = await serveSite();
      await use(site.url);
      site.close();
    },
    { scope: "worker" },
  ],
  /** What the page remembers as the user's choice. */
  device: ["cpu", { option: true }],
  /** The FLOP/s that it remembers for every device. With `null` it times them. */
  speed: [5e10, { option: true }],
  /** Offline, it suggests no model from the Hub. */
  isOnline: [false, { option: true }],
  context: async ({ context, device, speed, isOnline }, use) => {
    await context.addInitScript(prepareBrowser, { device, speed, isOnline });
    await use(context);
  },
  /** Fails the test on any uncaught error or complaint from WebGPU. */
  page: async ({ page }, use) => {
    const faults = [];
    page.on("pageerror", (error) => faults.push(error.message));
    page.on("console", (message) => {
      if (/WGSL|Content.Security.Policy|While (validating|encoding|calling)/.test(message.text()))
        faults.push(message.text());
    });
    await use(page);
    expect(faults).toEqual([]);
  },
});

export const chat = (question, answer) =>
  JSON.stringify({
    messages: [
      { role: "user", content: question },
      { role: "assistant", content: answer },
    ],
  });

export const chats = (count) =>
  Array.from({ length: count }, (_, i) => chat(`Day ${i}?`, i % 2 ? "It was cold." : "No!"));

export const button = (page, name) => page.getByRole("button", { name });
export const badge = (page) => page.getByRole("banner").locator(".badge");
export const figure = (page, name) => page.getByText(name, { exact: true }).locator("+ dd");
