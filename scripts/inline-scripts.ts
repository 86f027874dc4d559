import { build, type Plugin, type Rolldown } from "vite";

const QUERY = "?script";

/** `import code from "./file.ts?script"` gives the file and its imports as one script for Node. */
export function inlineScripts(): Plugin {
  return {
    name: "inline-scripts",
    enforce: "pre",
    async load(id) {
      if (!id.endsWith(QUERY)) return undefined;
      const { output } = (await build({
        configFile: false,
        publicDir: false,
        logLevel: "warn",
        build: {
          write: false,
          ssr: id.slice(0, -QUERY.length),
          rolldownOptions: { output: { format: "cjs" } },
        },
      })) as Rolldown.RolldownOutput;
      return `export default ${JSON.stringify(output[0].code)};`;
    },
  };
}
