/**
 * Loaded on demand. Keep it free of our own imports: each of the site's workers then builds it to
 * the same bytes under the same name, so the site carries it once. Both versions are pinned, since
 * a run that is resumed has to see the ids that it began with.
 */
export { Environment, Interpreter, Template } from "@huggingface/jinja";
export { Tokenizer } from "@huggingface/tokenizers";
