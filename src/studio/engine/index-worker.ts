import "../no-eval.ts";
import { expose } from "comlink";
import { indexLines } from "../../data/index-lines.ts";

expose(indexLines);
