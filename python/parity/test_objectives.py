"""One step of DPO, ORPO, KTO and GRPO against TRL's own trainers: the loss, and every gradient."""

import re

import numpy as np
import pytest
from datasets import Dataset
from peft import PeftModel
from transformers import AutoTokenizer, TrainerCallback
from trl import DPOConfig, DPOTrainer, GRPOConfig, GRPOTrainer, KTOConfig, KTOTrainer
from trl.experimental.orpo import ORPOConfig, ORPOTrainer

from chorale.model import load_base
from chorale.recipe import parse_recipe

from .conftest import ROOT, STARTER, read_lines, write_lines
from .tiny import randomize, with_random_adapter
from .vector_files import gradients_of

TOLERANCE = 1e-4
DENSE = {"quantization": "none"}
PAIRS = read_lines(ROOT / "public/samples/tell-not-ask.jsonl")[:4]
PLAIN_PAIRS = [
    {"prompt": "The fox", "chosen": " ran home.", "rejected": " was a fox, a fox, a fox."},
    {"prompt": "Once upon a time", "chosen": " there was a king.", "rejected": " no."},
] * 2
BOTH_WAYS = [
    *PLAIN_PAIRS[:2],
    {"prompt": "The fox", "chosen": " was a fox, a fox, a fox.", "rejected": " ran home."},
    {"prompt": "The king", "chosen": " said no.", "rejected": " was very old."},
]
MARKED = [
    {"prompt": pair["prompt"], "completion": pair[side], "label": side == "chosen"}
    for pair, side in zip(
        PAIRS * 2, ["chosen", "rejected"] * 2 + ["rejected", "chosen"] * 2, strict=True
    )
]
PAIR_FIGURES = {
    "reward_margin": "rewards/margins",
    "reward_accuracy": "rewards/accuracies",
    "reward_chosen": "rewards/chosen",
    "reward_rejected": "rewards/rejected",
}
ONE_STEP = {
    "max_steps": 1,
    "max_grad_norm": 0,
    "logging_steps": 1,
    "gradient_accumulation_steps": 2,
    "use_cpu": True,
    "bf16": False,
    "gradient_checkpointing": False,
    "save_strategy": "no",
    "report_to": [],
    "disable_tqdm": True,
}


@pytest.fixture(scope="module")
def adapters(tmp_path_factory):
    folder = tmp_path_factory.mktemp("adapters")
    model = with_random_adapter(load_base(str(STARTER), parse_recipe(DENSE)))
    for name, spread in {"policy": 0.04, "earlier": 0.02, "other": 0.06}.items():
        randomize(model, only="lora_", spread=spread)
        model.save_pretrained(folder / name, save_embedding_layers=False)
    return folder


def policy_of(adapters):
    base = load_base(str(STARTER), parse_recipe(DENSE))
    return PeftModel.from_pretrained(base, adapters / "policy", is_trainable=True)


def step_of(trainer, reference):
    """TRL copies the adapter as "ref". Without that copy, it switches the adapter off."""
    model, found = trainer.model, {}
    if reference:
        model.load_adapter(reference, "ref")
        model.set_adapter("default")
    elif "ref" in model.peft_config:
        model.delete_adapter("ref")

    class Keep(TrainerCallback):
        def on_pre_optimizer_step(self, *_, **__):
            found.update({key: each.clone() for key, each in gradients_of(model).items()})

    trainer.add_callback(Keep())
    trainer.train()
    return trainer.state.log_history[0], found


def assert_same_step(name, ours, logged, gradients, figures):
    assert ours["gradients"].keys() == gradients.keys()
    errors = [
        np.abs(np.array(ours["gradients"][key]) - each.flatten().numpy()).max()
        / each.abs().max().item()
        for key, each in gradients.items()
    ]
    apart = abs(ours["line"]["loss"] / logged["loss"] - 1)
    print(
        f"{name}: loss {logged['loss']:.4f}, apart by {apart:.1e}; gradients by {max(errors):.1e}"
    )
    assert max(*errors, apart) < TOLERANCE
    for key, theirs in figures.items():
        assert ours["line"][key] == pytest.approx(logged[theirs], abs=TOLERANCE), key


@pytest.mark.parametrize(
    ("rows", "reference", "loss_type", "beta"),
    [
        (PAIRS, None, "sigmoid", 0.2),
        (PLAIN_PAIRS, "earlier", "sigmoid", 0.2),
        (PLAIN_PAIRS, None, "ipo", 0.2),
        (BOTH_WAYS, None, "hinge", 20),
    ],
    ids=["chats", "plain", "ipo", "hinge"],
)
def test_dpo_equals_dpo_trainer(probe, adapters, tmp_path, rows, reference, loss_type, beta):
    reference = reference and adapters / reference
    shared = {"beta": beta, "per_device_train_batch_size": 2, "max_length": 30}
    ours = probe(
        "gradients",
        model=STARTER,
        adapters=adapters / "policy",
        reference=reference,
        data=write_lines(tmp_path / "data.jsonl", rows),
        recipe={"task": "dpo", "loss_type": loss_type, **DENSE, **shared},
    )
    trainer = DPOTrainer(
        policy_of(adapters),
        args=DPOConfig(tmp_path / "trl", loss_type=[loss_type], **ONE_STEP, **shared),
        train_dataset=Dataset.from_list(rows),
        processing_class=AutoTokenizer.from_pretrained(STARTER),
    )
    logged, gradients = step_of(trainer, reference)
    assert abs(logged["rewards/margins"]) > 0.01
    if loss_type == "hinge":
        # Only a pair that is past the hinge makes the loss more than 1 less the mean margin.
        assert logged["loss"] > 1.01 - logged["rewards/margins"]
    assert_same_step(f"DPO, {loss_type}", ours, logged, gradients, PAIR_FIGURES)


def test_orpo_equals_orpo_trainer(probe, adapters, tmp_path):
    shared = {"beta": 0.5, "per_device_train_batch_size": 4}
    ours = probe(
        "gradients",
        model=STARTER,
        adapters=adapters / "policy",
        data=write_lines(tmp_path / "data.jsonl", BOTH_WAYS),
        recipe={"task": "orpo", **DENSE, **shared},
    )
    one_batch = ONE_STEP | {"gradient_accumulation_steps": 1, "remove_unused_columns": False}
    trainer = ORPOTrainer(
        policy_of(adapters),
        args=ORPOConfig(tmp_path / "trl", **one_batch, **shared),
        train_dataset=Dataset.from_list(BOTH_WAYS),
        processing_class=AutoTokenizer.from_pretrained(STARTER),
    )
    logged, gradients = step_of(trainer, None)
    own = {key: key for key in ("nll_loss", "log_odds_ratio", "log_odds_chosen")}
    assert_same_step("ORPO", ours, logged, gradients, PAIR_FIGURES | own)


@pytest.mark.parametrize(
    ("rows", "reference", "has_kl"),
    [(MARKED, None, True), (MARKED, "other", False), (PLAIN_PAIRS[:2], "other", True)],
    ids=["marked", "clamped", "pairs"],
)
def test_kto_equals_kto_trainer(probe, adapters, tmp_path, monkeypatch, rows, reference, has_kl):
    reference = reference and adapters / reference
    shared = {"beta": 0.2, "desirable_weight": 0.7, "undesirable_weight": 1.5}
    are_pairs = "chosen" in rows[0]
    ours = probe(
        "gradients",
        model=STARTER,
        adapters=adapters / "policy",
        reference=reference,
        data=write_lines(tmp_path / "data.jsonl", rows),
        recipe={"task": "kto", "per_device_train_batch_size": 4, **DENSE, **shared},
    )
    # The KL depends on which answers are neighbours, and the probe takes them in file order.
    monkeypatch.setattr(Dataset, "shuffle", lambda self, **_: self)
    step = ONE_STEP | {"gradient_accumulation_steps": 1 if are_pairs else 2}
    trainer = KTOTrainer(
        policy_of(adapters),
        args=KTOConfig(tmp_path / "trl", per_device_train_batch_size=4, **step, **shared),
        train_dataset=Dataset.from_list(rows),
        processing_class=AutoTokenizer.from_pretrained(STARTER),
    )
    logged, gradients = step_of(trainer, reference)
    assert (logged["kl"] > 0) == has_kl
    figures = {"kl": "kl", "reward_chosen": "rewards/chosen", "reward_rejected": "rewards/rejected"}
    assert_same_step("KTO", ours, logged, gradients, figures)


@pytest.mark.parametrize(("beta", "reference"), [(0, None), (0.5, None), (0.5, "earlier")])
def test_grpo_equals_grpo_trainer_on_the_same_samples(probe, adapters, tmp_path, beta, reference):
    reference = reference and adapters / reference
    rows = [{"prompt": pair["prompt"]} for pair in PAIRS[:2]]
    shared = {
        "beta": beta,
        "num_generations": 4,
        "max_completion_length": 24,
        "reward_weights": [2, 0.5],
    }
    rewards = {
        "reward_funcs": ["regex", "length"],
        "reward_pattern": "said|was",
        "reward_length": 9,
    }
    ours = probe(
        "gradients",
        model=STARTER,
        adapters=adapters / "policy",
        reference=reference,
        data=write_lines(tmp_path / "data.jsonl", rows),
        recipe={"task": "grpo", **DENSE, **shared, **rewards},
    )
    samples = {
        tuple(prompt): [each["tokens"] for each in group]
        for prompt, group in zip(ours["prompts"], ours["groups"], strict=True)
    }
    assert len({len(tokens) for group in samples.values() for tokens in group}) > 1

    class Fixed(GRPOTrainer):
        def _generate_single_turn(self, prompt_ids, *_, **__):
            return [samples[tuple(ids)].pop() for ids in prompt_ids], None, None

    def regex(completions, **_):
        return [float(bool(re.search("said|was", each[0]["content"]))) for each in completions]

    def length(completion_ids, **_):
        return [min(len(ids), 9) / max(len(ids), 9) for ids in completion_ids]

    trainer = Fixed(
        policy_of(adapters),
        reward_funcs=[regex, length],
        args=GRPOConfig(tmp_path / "trl", per_device_train_batch_size=4, **ONE_STEP, **shared),
        train_dataset=Dataset.from_list(rows),
        processing_class=AutoTokenizer.from_pretrained(STARTER),
    )
    logged, gradients = step_of(trainer, reference)
    assert 0 < logged["rewards/regex/mean"] < 1
    figures = {
        "reward": "reward",
        "reward_regex": "rewards/regex/mean",
        "reward_length": "rewards/length/mean",
        "completion_length": "completions/mean_length",
    }
    assert_same_step(f"GRPO, beta {beta}", ours, logged, gradients, figures)
