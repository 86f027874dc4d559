import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";

/** Only as root on Debian, as on a new CI machine. Elsewhere the caller says what is missing. */
export function installDebianPackages(...names: string[]): void {
  if (process.getuid?.() !== 0 || !existsSync("/etc/debian_version")) return;
  if (spawnSync("dpkg", ["--status", ...names]).status === 0) return;
  const command = `apt-get update -qq && apt-get install -y -qq --no-install-recommends ${names.join(" ")}`;
  console.error(`Running: ${command}`);
  spawnSync(command, { shell: true, stdio: ["ignore", 2, 2] });
}
