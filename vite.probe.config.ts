import { defineConfig } from "vite";

/** The programs that the parity suite asks. */
export default defineConfig({
  publicDir: false,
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
