// Plain JavaScript with no imports from npm, because it runs before anything is installed.
import { spawnSync } from "node:child_process";
import { statSync } from "node:fs";

/** @param {string} path @returns {number} */
function modified(path) {
  return statSync(new URL(`../${path}`, import.meta.url), { throwIfNoEntry: false })?.mtimeMs ?? 0;
}

if (modified("node_modules/.package-lock.json") < modified("package-lock.json")) {
  // No dependency needs its install script, and onnxruntime-node's would download CUDA.
  const { status } = spawnSync("npm ci --include=dev --ignore-scripts", {
    cwd: new URL("..", import.meta.url),
    shell: true,
    stdio: ["ignore", process.stderr, process.stderr],
  });
  process.exit(status ?? 1);
}
