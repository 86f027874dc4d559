import { defineConfig } from "vite";

/** What `import "chorale"` gives. tsconfig.library.json makes its types. */
export default defineConfig({
  publicDir: false,
  build: {
    outDir: "dist/library",
    lib: { entry: "src/api/index.ts", formats: ["es"], fileName: "index" },
  },
});
