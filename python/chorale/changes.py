"""What a run trains of the base itself: whole modules, the rows of some tokens, or everything."""

from typing import Any

import torch
from tokenizers import AddedToken

from . import ChoraleError
from .recipe import Recipe
from .towers import text_root, towers_of

# For each of a run's own tokens: its id, and the ids that spelled it before.
Added = dict[int, list[int]]


def add_tokens(tokenizer: Any, recipe: Recipe) -> Added:
    """One that is a single token already keeps its id, and is only trained."""

    def encode(text: str) -> list[int]:
        return list(tokenizer.encode(text, add_special_tokens=False))

    # After a line end, SentencePiece puts no space first.
    lead = "\n" if encode("\na")[-1] != encode("a")[-1] else ""
    spellings = {text: encode(lead + text)[len(encode(lead)) :] for text in recipe["added_tokens"]}
    added: Added = {}
    for text, parts in spellings.items():
        if len(parts) == 1 and tokenizer.decode(parts) == text:
            added[parts[0]] = parts
        else:
            tokenizer.add_tokens(AddedToken(text, normalized=False))
            added[tokenizer.convert_tokens_to_ids(text)] = parts
    return added


@torch.no_grad()
def make_room(base: Any, added: Added) -> list[int]:
    """Grows the tables for the added tokens, which start as the mean of their spellings.

    Gives the ids whose rows must be trained.
    """
    size = base.get_input_embeddings().num_embeddings
    end = max([size, *(token + 1 for token in added)])
    if end > size:
        base.resize_token_embeddings(end, mean_resizing=False)
    for table in _tables(base).values() if added else []:
        table.weight[size:] = 0
        rows = {token: table.weight[parts].double().mean(0) for token, parts in added.items()}
        for token, row in rows.items():
            table.weight[token] = row
    return sorted({*added, *range(size, end)})


def _tables(base: Any) -> dict[str, Any]:
    """The embedding, and the language head if there is one that is not tied to it."""
    embedding, head = base.get_input_embeddings(), base.get_output_embeddings()
    own = [embedding] if head is None or head.weight is embedding.weight else [embedding, head]
    return {path: each for path, each in base.named_modules() if any(each is one for one in own)}


def change_settings(base: Any, recipe: Recipe, new_rows: list[int]) -> dict[str, Any]:
    """For a LoraConfig. Of a multimodal model's other parts, only the projector can be picked."""
    root, towers = text_root(base.config), towers_of(base.config)
    tables, head = _tables(base), base.get_output_embeddings()
    embedding = next(iter(tables))
    is_tied = head is not None and len(tables) == 1
    paths = {
        path: embedding if is_tied and module is head else path
        for path, module in base.named_modules()
        if isinstance(getattr(module, "weight", None), torch.Tensor)
        and (path.startswith(root) or module is head)
    }
    paths |= {towers.projector: towers.projector} if towers else {}
    for name in recipe["modules_to_save"]:
        if not any(path.endswith(name) for path in paths):
            raise ChoraleError(f'The model has no module "{name}". Mend modules_to_save.')
    names = tuple(recipe["modules_to_save"])
    whole = sorted({own for path, own in paths.items() if path.endswith(names)})
    tokens = sorted({*recipe["trainable_token_indices"], *new_rows})
    size = tables[embedding].num_embeddings
    if tokens and tokens[-1] >= size:
        raise ChoraleError(
            f"trainable_token_indices has {tokens[-1]}, but the model has only {size} tokens. "
            "To add one, use added_tokens."
        )
    rows = {path: tokens for path in tables if tokens and path not in whole}
    ties = is_tied and embedding in whole
    return {
        "modules_to_save": [*whole, "lm_head"] if ties else whole,
        "ensure_weight_tying": ties,
        "trainable_token_indices": rows or None,
    }
