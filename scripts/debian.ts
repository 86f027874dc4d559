import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";

/** Only as root on Debian, as on a new CI machine. Elsewhere the caller says what is missing. */
export function installDebianPackages(...names: string[]): void {
  if (process.getuid?.() !== 0 || !existsSync("/etc/debian_version")) return;
  if (names.every(isInstalled)) return;
  const command = `apt-get update -qq && apt-get install -y -qq --no-install-recommends ${names.join(" ")}`;
  console.error(`Running: ${command}`);
  const env = { ...process.env, DEBIAN_FRONTEND: "noninteractive" };
  spawnSync(command, { shell: true, env, stdio: ["ignore", 2, 2] });
}

/** `dpkg --status` alone also succeeds for a package that was removed but left its settings. */
function isInstalled(name: string): boolean {
  const { stdout } = spawnSync("dpkg", ["--status", name], { encoding: "utf8" });
  return /^Status: \w+ ok installed$/m.test(stdout);
}
