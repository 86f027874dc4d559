"""Trains a Chorale recipe on transformers, PEFT, bitsandbytes and Accelerate."""

ENCODER_CACHE_GIB = 4.0


class ChoraleError(Exception):
    """A failure that the user can act on. Its message names the cause and the remedy."""
