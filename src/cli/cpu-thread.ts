/** The script of one of the CPU device's threads in Node. */
import { parentPort } from "node:worker_threads";
import { type Port, serve } from "../device/cpu/thread/serve.ts";

serve(parentPort as unknown as Port);
