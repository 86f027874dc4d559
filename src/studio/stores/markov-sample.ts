export { followSampleSettings as followMarkovSample } from "./sample-settings.ts";
