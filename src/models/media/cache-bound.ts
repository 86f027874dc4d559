/** The part of the cache that holds what encoders made of pictures and sounds. */
export const ENCODINGS_FOLDER = "encodings";
/** For all models together. */
export const MOST_ENCODING_BYTES = 2 ** 31;
