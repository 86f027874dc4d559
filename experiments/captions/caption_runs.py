"""Trains and decodes each arm on one set of captions, and leaves `SET.json` in `--out`."""

import json
import sys
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Any

import torch
from torch import Tensor

from answers import K, answers_from, merged
from assemble import assemble
from bases import open_base
from captioned import READERS, Splits, write_chats
from chorale.data import Example, media_of, read_examples
from chorale.generate import augmented
from chorale.recipe import parse_recipe
from chorale.scoring import loss_summary
from chorale.tokens import Encoder, Tokenized
from command import parser_for
from compare import WIDE_RANK
from corpora import Corpus
from quick_decoder import run_searches
from searches import Beams, Tokens
from sound_captions import names_sound
from trial import Result, Trial, scorer_for, settled, train

FILES_TO_STANDARDIZE_BY = 32
ARMS: dict[str, tuple[int, dict[str, object]]] = {
    "shared": (1, {}),
    "wide": (1, {"num_hyps": 1, "r": WIDE_RANK}),
    "moe": (K, {"num_hyps": 1, "r": WIDE_RANK, "lora_alpha": 2 * K * WIDE_RANK}),
}


@dataclass(frozen=True)
class Setup:
    text_model: str
    projector: str
    # Of the encoder's standardized output.
    scale: float
    epochs: int
    arms: tuple[str, ...]


SETUPS = {
    "flickr8k": Setup("smollm2", "connector", 0.003, 1, ("wide", "shared", "moe")),
    "esc10": Setup("starter", "multi_modal_projector", 0.01, 2, ("wide", "shared")),
}


def _with_rows_as_tokens(model: Any, prompts: list[Tokenized]) -> tuple[Any, list[Tokens]]:
    """For the quick decoder, which reads only tokens: each row of a file gets one of its own."""
    base = model.get_base_model()
    decoder = base.get_decoder()
    tables: list[Tensor] = [decoder.embed_tokens.weight]
    starts, end = [], len(tables[0])
    for prompt in prompts:
        (placed,) = prompt.media
        tables.append(base.frozen_encoder.rows(placed))
        own = {position: end + at for at, position in enumerate(placed.positions)}
        starts.append(tuple(own.get(at, token) for at, token in enumerate(prompt.tokens)))
        end += len(own)
    parts = {key: getattr(decoder, key) for key in ("layers", "norm", "rotary_emb", "config")}
    inner = SimpleNamespace(embed_tokens=torch.cat(tables).__getitem__, **parts)
    return SimpleNamespace(model=inner, config=decoder.config, lm_head=base.lm_head), starts


def _augmented_answers(trial: Trial, model: Any, prompts: list[Tokenized]) -> list[list[str]]:
    tokenizer = open_base(trial.model)[1]
    copies = [augmented(each, trial.seed, k) for each in prompts for k in range(K)]
    base, starts = _with_rows_as_tokens(model, copies)
    jobs = [(start, [Beams(1)]) for start in starts]
    run_searches(base, merged(0), jobs, tokenizer.eos_token_id)
    texts = [
        tokenizer.decode(search.answers()[0], skip_special_tokens=True).strip()
        for _, (search,) in jobs
    ]
    return [texts[at : at + K] for at in range(0, len(texts), K)]


def _shuffled_losses(trial: Trial, model: Any, corpus: Corpus) -> Result:
    """Each held-out caption with the file that lies half the set further on."""
    plan = settled(trial, corpus)
    own = plan.held_out
    mixed = [replace(each, media=own[at - len(own) // 2].media) for at, each in enumerate(own)]
    return loss_summary(mixed, scorer_for(trial, model, plan).summed_losses(mixed))


def _run(trial: Trial, corpus: Corpus, splits: Splits) -> Result:
    model, result = train(trial, corpus)
    encoder = Encoder(open_base(trial.model)[1], parse_recipe({}))
    by_file: dict[str, Example] = {media_of(each)[0].id: each for each in corpus.held_out}
    prompts = [encoder.prompt(each) for each in by_file.values()]
    assert len(prompts) == len(splits.held_out), "Two held-out files have the same contents."
    with torch.no_grad():
        result["shuffled"] = _shuffled_losses(trial, model, corpus)
        answers = answers_from(trial, model, *_with_rows_as_tokens(model, prompts))
        if splits.kind == "audio" and len(model.peft_config) == 1:
            answers["augmentation"] = _augmented_answers(trial, model, prompts)
    if splits.kind == "audio":
        labels = [name.split("/")[0] for name in splits.held_out]
        result["named"] = {
            decoding: [
                [names_sound(each, label) for each in own]
                for own, label in zip(sets, labels, strict=True)
            ]
            for decoding, sets in answers.items()
        }
    return {**result, "answers": answers, "test": splits.held_out}


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--set", required=True, choices=SETUPS)
    parser.add_argument("--tuning", action="store_true", help="hold out a part of the training set")
    flags = parser.parse_args()
    setup, out = SETUPS[flags.set], flags.out / flags.set
    source = flags.data / flags.set
    splits = READERS[flags.set](source, flags.tuning)
    training, held_out = (
        read_examples([write_chats(own, splits.kind, source, out / "data" / name)], sys.exit)
        for name, own in (("train.jsonl", splits.training), ("test.jsonl", splits.held_out))
    )
    if not (out / "model").exists():
        names = list(splits.training)
        files = [source / each for each in names[:: len(names) // FILES_TO_STANDARDIZE_BY]]
        assemble(setup.text_model, splits.kind, files, setup.scale, out / "model")

    runs = []
    for arm in setup.arms:
        path = out / f"{arm}.json"
        if not path.exists():
            experts, own = ARMS[arm]
            recipe = {"num_train_epochs": setup.epochs, "modules_to_save": [setup.projector], **own}
            trial = Trial(str(out / "model"), flags.set, len(training), 1, recipe, experts)
            result = _run(trial, Corpus(training, held_out, {}), splits)
            path.write_text(json.dumps({"arm": arm, "seed": trial.seed, **result}))
        runs.append(json.loads(path.read_text()))
    (flags.out / f"{flags.set}.json").write_text(json.dumps(runs))


if __name__ == "__main__":
    main()
