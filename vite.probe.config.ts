import { defineConfig } from "vite";
import { tokenizersOnly } from "./scripts/tokenizers-only.ts";

/** The programs that the parity suite asks. */
export default defineConfig({
  publicDir: false,
  plugins: [tokenizersOnly()],
  build: {
    ssr: true,
    outDir: "dist/probe",
    rolldownOptions: {
      input: ["python/parity/probes/parity-probe.ts", "python/parity/probes/export-probe.ts"],
      // The CLI's code finds the starter model by where its own file lies.
      output: { chunkFileNames: "[name]-[hash].js" },
    },
  },
});
