import { defineConfig } from "vite";
import { tokenizersOnly } from "./scripts/tokenizers-only.ts";

/** What `import "chorale"` gives. tsconfig.library.json makes its types. */
export default defineConfig({
  publicDir: false,
  plugins: [tokenizersOnly()],
  build: {
    outDir: "dist/library",
    lib: { entry: "src/api/index.ts", formats: ["es"], fileName: "index" },
  },
});
