/** Runs page.ts in Firefox, and prints what it reports as JSON. */
import { json } from "node:stream/consumers";
import { openInFirefox } from "../../src/testing/firefox.ts";
import { serveBenchmark } from "../server.ts";

let receive: (report: Promise<unknown>) => void = () => {};
const received = new Promise<unknown>((resolve) => {
  receive = resolve;
});
const server = await serveBenchmark("bench/firefox/index.html", [
  {
    name: "report",
    configureServer({ middlewares }) {
      middlewares.use("/report", (request, response) =>
        receive(json(request).finally(() => response.end())),
      );
    },
  },
]);
const close = await openInFirefox(`${server.resolvedUrls?.local[0]}bench/firefox/`);
const report = (await received) as object;
await close();
await server.close();
console.log(JSON.stringify(report, null, 2));
if ("error" in report) process.exitCode = 1;
