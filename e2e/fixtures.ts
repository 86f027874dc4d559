import { test as base, expect } from "@playwright/test";
import { serveSite } from "./studio-driver.ts";

function rememberTuning(variant) {
  if (!isSecureContext) return;
  const rates = { matmul: 8e9, attention: 3e9, lora: 3e9, bytes: 1e9 };
  const tuning = new TextEncoder().encode(JSON.stringify({ variant, rates, faults: {} }));
  const opening = indexedDB.open("chorale");
  opening.onupgradeneeded = () =>
    opening.result.createObjectStore("records").put(tuning, "cache/v1/kernels/google swiftshader");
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
  /** For SwiftShader: `panel` is quick to run, `tiled` to compile, and `null` has the page time them. */
  kernels: ["panel", { option: true }],
  context: async ({ context, kernels }, use) => {
    if (kernels) await context.addInitScript(rememberTuning, kernels);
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
export const figure = (page, name) => page.getByText(name, { exact: true }).locator("+ dd");
