/** The script of a thread in a browser. */
import { type Port, serve } from "./serve.ts";

serve(self as unknown as Port);
