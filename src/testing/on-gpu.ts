/** A setup file that runs the CPU's tests on the GPU. */
import { makeUsual } from "./device.ts";
import { gpu } from "./gpu.ts";

makeUsual(gpu);
