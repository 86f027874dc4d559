import type { Attachment } from "../media/media-file.ts";

export interface Message {
  role: string;
  content: string;
  /** Pictures and sounds, in their order. */
  media?: Attachment[];
}
