import { nodeAdapter } from "../src/cli/dawn.ts";
import { offerSwiftShader } from "./swiftshader.ts";

/** A real GPU if there is one, and otherwise SwiftShader. */
export async function testAdapter(): Promise<GPUAdapter> {
  offerSwiftShader();
  const adapter = await nodeAdapter();
  if (adapter) return adapter;
  throw new Error("There is no GPU, and no Chromium with SwiftShader. Set CHROME_PATH to one.");
}
