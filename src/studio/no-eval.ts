import { config } from "zod";

// zod would try `new Function`, which the page's Content-Security-Policy forbids.
config({ jitless: true });
