"""Trains a Chorale recipe on transformers, PEFT, bitsandbytes and Accelerate."""


class ChoraleError(Exception):
    """A failure that the user can act on. Its message names the cause and the remedy."""
