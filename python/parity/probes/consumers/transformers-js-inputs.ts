/**
 * Writes Transformers.js's input for an encoder, as f32. It takes the name of a class, that class's
 * settings as JSON, a picture or a file of f32 samples, and where to write.
 */
import { readFileSync, writeFileSync } from "node:fs";
import * as library from "@huggingface/transformers";

const [name, settings, file, out] = process.argv.slice(2);
const processor = new (Reflect.get(library, name))(JSON.parse(settings));
const isSound = processor instanceof library.WhisperFeatureExtractor;
const samples = () => new Float32Array(new Uint8Array(readFileSync(file)).buffer);
const result = await processor(isSound ? samples() : await library.RawImage.read(file));
writeFileSync(out, (isSound ? result.input_features : result.pixel_values).data);
