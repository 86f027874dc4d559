/** What `.ci/run` needs besides Node and Chromium: installed on Debian as root, or else named. */
import { spawnSync } from "node:child_process";
import { hasRadeonTools, RADEON_PACKAGES } from "../bench/registers/compile.ts";
import { installDebianPackages } from "./debian.ts";
import { hasPython } from "./python-environment.ts";

const runs = (command: string): boolean => !spawnSync(command, ["--version"]).error;

const TOOLS = [
  { name: "git", found: () => runs("git"), packages: ["git"] },
  { name: "Python 3.11 or later, with venv", found: hasPython, packages: ["python3-venv"] },
  {
    name: "Firefox (or FIREFOX_PATH)",
    found: () => [process.env.FIREFOX_PATH || "firefox-esr", "firefox"].some(runs),
    packages: ["firefox-esr", "mesa-vulkan-drivers"],
  },
  {
    name: "Mesa's AMD driver, with Vulkan's headers and tools and gcc",
    found: hasRadeonTools,
    packages: RADEON_PACKAGES,
  },
  // Debian has no package of it. The parity suite installs Ollama and llama.cpp with it.
  { name: "micromamba", found: () => runs("micromamba"), packages: [] },
];

const missing = () => TOOLS.filter(({ found }) => !found());

installDebianPackages(...missing().flatMap(({ packages }) => packages));
for (const { name, packages } of missing()) {
  const how = packages.length > 0 ? `; on Debian: apt-get install ${packages.join(" ")}` : ".";
  console.error(`${name} is needed. Install it${how}`);
  process.exitCode = 1;
}
