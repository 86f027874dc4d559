"""One training run through `python/chorale`, and what it loses on held-out data."""

import copy
import hashlib
import json
import time
from dataclasses import asdict, dataclass, replace
from itertools import permutations
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from bases import open_base
from chorale.model import new_adapters
from chorale.plan import Plan, plan_run, shared_layers
from chorale.recipe import Recipe, parse_recipe
from chorale.scoring import loss_summary
from chorale.tokens import Encoder
from chorale.train import Trainer
from corpora import Corpus, read_corpus
from experts import RoutedScorer, add_routers
from quick_scorer import QuickScorer

Result = dict[str, Any]


@dataclass(frozen=True)
class Trial:
    model: str
    data: str
    examples: int
    seed: int
    recipe: Recipe
    # With more than one, the adapter's ranks are divided among the experts of a LoRA-MoE.
    experts: int = 1


def _purity(losses: Tensor, kinds: list[int]) -> Result:
    """Which hypothesis takes which kind is arbitrary, so the best one-to-one pairing counts."""
    count = losses.shape[1]
    table = torch.zeros(count, count, dtype=torch.int64)
    for kind, winner in zip(kinds, losses.argmin(dim=1).tolist(), strict=True):
        table[kind, winner] += 1
    matched = max(table[range(count), each].sum().item() for each in permutations(range(count)))
    return {"purity": matched / len(kinds), "wins_by_kind": table.tolist()}


def settled(trial: Trial, corpus: Corpus) -> Plan:
    base, tokenizer = open_base(trial.model)
    given = parse_recipe({**trial.recipe, "seed": trial.seed})
    encode = Encoder(tokenizer, given)
    training = corpus.training[: trial.examples]
    return plan_run(given, base.config.get_text_config(), encode, training, corpus.held_out, print)


def name_of(trial: Trial, recipe: Recipe) -> str:
    """By the settled recipe, so that a change of defaults never finds a stale result."""
    facts = json.dumps([trial.examples, recipe], sort_keys=True).encode()
    words = [trial.model, *trial.data.split(), *["moe"] * (trial.experts > 1)]
    return "-".join([*words, hashlib.sha256(facts).hexdigest()[:10]])


def _adapted(trial: Trial, recipe: Recipe) -> Any:
    base, _ = open_base(trial.model)
    weights = {id(each): each for each in base.parameters()}
    if encoder := getattr(base, "frozen_encoder", None):
        weights[id(encoder.kept)] = encoder.kept
    model = new_adapters(copy.deepcopy(base, weights), recipe)
    if trial.experts > 1:
        add_routers(model, trial.experts, trial.seed)
    return model


def scorer_for(trial: Trial, model: Any, plan: Plan) -> QuickScorer:
    kind = RoutedScorer if trial.experts > 1 else QuickScorer
    shared = shared_layers(plan.recipe, model.config.get_text_config())
    return kind(model, plan.recipe["per_device_train_batch_size"], shared)


def train(trial: Trial, corpus: Corpus) -> tuple[Any, Result]:
    plan = settled(trial, corpus)
    model = _adapted(trial, plan.recipe)
    scorer = scorer_for(trial, model, plan)
    trainer = Trainer(scorer, replace(plan, held_out=[]))
    started = time.process_time()
    log = [line for _, lines in trainer.run() for line in lines]
    losses = scorer.summed_losses(plan.held_out)
    result = {
        **loss_summary(plan.held_out, losses),
        "recipe": plan.recipe,
        "weights": sum(each.numel() for each in trainer.parameters),
        "wins_by_step": [line["hyp_wins"] for line in log],
        "seconds": time.process_time() - started,
    }
    if "kind" in corpus.held_out[0] and losses.shape[1] > 1:
        result |= _purity(losses, [each["kind"] for each in corpus.held_out])
    return model, result


def path_of(trial: Trial, data: Path, out: Path) -> Path:
    """Of its result. Its weights and answers lie beside that."""
    corpus = read_corpus(trial.data, data, trial.seed)
    return out / f"{name_of(trial, settled(trial, corpus).recipe)}.json"


def measured(trial: Trial, data: Path, out: Path) -> Result:
    """A trial that `out` holds already is not run again."""
    path = path_of(trial, data, out)
    if not path.exists():
        model, result = train(trial, read_corpus(trial.data, data, trial.seed))
        out.mkdir(parents=True, exist_ok=True)
        weights = {name: each for name, each in model.state_dict().items() if ".lora_" in name}
        torch.save(weights, path.with_suffix(".pt"))
        path.write_text(json.dumps({"trial": asdict(trial), **result}))
    return dict(json.loads(path.read_text()))


def trained_model(trial: Trial, data: Path, out: Path) -> Any:
    model = _adapted(trial, measured(trial, data, out)["recipe"])
    model.load_state_dict(torch.load(path_of(trial, data, out).with_suffix(".pt")), strict=False)
    return model
