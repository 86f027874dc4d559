"""`train`, `eval` and `generate`, with the flags and the output of the engine's commands."""

import json
import sys
from argparse import Namespace
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import torch
from accelerate import Accelerator

from . import ChoraleError
from .base_identity import base_facts, check_base
from .changes import add_tokens, make_room
from .checkpoints import Checkpoints
from .data import (
    check_converted,
    in_use,
    labels_in,
    labels_of,
    media_of,
    read_examples,
    suggested_task,
)
from .generate import answer_text, answers, augmented, decoding, hypothesis, stop_tokens
from .media_checks import check_media
from .media_files import BadFile, MediaFile, open_media
from .model import (
    adapter_name,
    describe_model,
    fit_to_model,
    load_adapters,
    load_base,
    partial_rope,
    replaced_head,
)
from .objective import Objective
from .parameters import layers_alike
from .plan import Plan, plan_run, shared_layers, tokenize_all
from .prompts import encode_prompt, media_style
from .recipe import (
    MULTI_LABEL,
    SETTINGS,
    SINGLE_LABEL,
    Recipe,
    applies_to_mode,
    check_mode_settings,
    parse_recipe,
    value_from_text,
)
from .rows import encoder_for
from .run_folder import (
    ADAPTER_CONFIG,
    adapter_folders,
    base_settings,
    has_whole_rope,
    inherited_facts,
    read_json,
    stored_labels,
    stored_mapping,
    stored_recipe,
    stored_revision,
    stored_sharing,
    stores_several_labels,
)
from .running import train_with_checkpoints
from .scoring import Scorer
from .supervised import Supervised
from .tasks import checked
from .tokens import Encode, Encoder, LabelEncoder, processor_of
from .train import Trainer
from .weights import is_whole_model, trainable_model


def _recipe(flags: Namespace, inherited: Mapping[str, object], suggested: str) -> Recipe:
    """Flags override the recipe file, which overrides what is inherited."""
    typed = {
        key: value_from_text(key, text)
        for key in SETTINGS
        if (text := getattr(flags, key)) is not None
    }
    given = {**(read_json(flags.recipe) if flags.recipe else {}), **typed}
    mode = {**inherited, **given}.get("wta_training_mode", SETTINGS["wta_training_mode"]["default"])
    kept = {key: value for key, value in inherited.items() if applies_to_mode(key, mode)}
    recipe = parse_recipe(kept | given, suggested)
    # A whole recipe file may hold the settings of other modes, and the flags over it may not.
    check_mode_settings(typed, mode)
    return recipe


def _encoder(tokenizer: Any, recipe: Recipe, labels: list[str] | None) -> Encode:
    return LabelEncoder(tokenizer, recipe, labels) if labels else Encoder(tokenizer, recipe)


def _accelerator(flags: Namespace) -> Accelerator:
    # Unless it is told that there is no GPU, Accelerate leaves torchrun's processes unconnected.
    return Accelerator(cpu=flags.cpu or not torch.accelerator.is_available())


def _warn(message: str) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def train(flags: Namespace) -> None:
    accelerator = _accelerator(flags)
    with Checkpoints(flags.out, accelerator, _warn) as checkpoints:
        trainer, facts = _prepare(flags, accelerator, checkpoints)
        result = train_with_checkpoints(trainer, checkpoints, facts, bool(flags.adapters))
    accelerator.print(json.dumps(result))
    accelerator.end_training()


def _prepare(
    flags: Namespace, accelerator: Accelerator, checkpoints: Checkpoints
) -> tuple[Trainer, dict[str, object]]:
    """The run as it is before its first step, and what run.json says of it."""
    saved_recipe, saved_counts = checkpoints.saved_recipe, checkpoints.saved_counts
    whole_rope = checkpoints.from_main(has_whole_rope(checkpoints.latest or flags.adapters))
    check_base(flags.adapters, flags.model, _warn)
    folders = adapter_folders(flags.adapters) if flags.adapters else []
    saved = (
        read_json(folders[0] / ADAPTER_CONFIG) if folders and not is_whole_model(folders) else {}
    )
    shape = {
        key: saved[key] for key in ("r", "lora_alpha", "use_rslora", "use_dora") if key in saved
    }
    examples = read_examples(flags.data, _warn)
    inherited = shape | (
        base_settings(flags.adapters) | {"num_hyps": len(folders)} if folders else {}
    )
    if len(folders) > 1:
        inherited |= stored_sharing(flags.adapters)
    revision = flags.revision or stored_revision(flags.adapters, flags.model)
    given = checked(_recipe(flags, inherited, suggested_task(examples)), _warn)
    for key, value in (shape | ({"num_hyps": len(folders)} if len(folders) > 1 else {})).items():
        if given[key] != value:
            raise ChoraleError(f"The adapters to start from have {key} {value}. Leave {key} unset.")

    config, tokenizer = describe_model(flags.model, revision)
    if given["do_image_splitting"] is None:
        given["do_image_splitting"] = saved_recipe.get("do_image_splitting")
    given = fit_to_model(given, config, tokenizer)
    # What is left on auto stays as it was settled, even if the run is made longer.
    given |= {key: saved_recipe.get(key) for key, value in given.items() if value is None}
    config = config.get_text_config()
    added = add_tokens(tokenizer, given)
    examples = in_use(examples, given["task"])
    held_out = None
    if flags.eval_data:
        held_out = in_use(read_examples(flags.eval_data, _warn), given["task"])
    every = examples + (held_out or [])
    check_media(media_of(*every), tokenizer, given["task"], _warn)
    labels = None
    if given["task"] == "classification":
        labels = stored_labels(folders) if folders else labels_of(every)
        if not labels:
            raise ChoraleError("The adapter to start from names no labels. Leave --adapters out.")
        if not folders and (head := replaced_head(config)):
            _warn(
                f"{flags.model} comes with a trained head ({head}). It is not used: "
                "a new head is trained for your labels, on the layers below it."
            )
        several = stores_several_labels(folders) or any(len(labels_in(row)) > 1 for row in every)
        given["problem_type"] = given["problem_type"] or (MULTI_LABEL if several else SINGLE_LABEL)
    encode = encoder_for(tokenizer, given, labels)
    plan = plan_run(given, config, encode, examples, held_out, _warn, saved_counts)
    base = load_base(
        flags.model,
        given,
        accelerator.device,
        flags.dtype,
        revision,
        labels,
        flags.encoder_cache_gib,
        whole_rope,
    )
    model = trainable_model(base, plan.recipe, folders, added)
    if added or given["full_finetuning"]:
        plan = replace(plan, tokenizer=tokenizer)
    batch_size = given["per_device_train_batch_size"]
    scorer = Scorer(model, accelerator, batch_size, shared_layers(plan.recipe, config))
    facts = {
        **(inherited_facts(flags.adapters) if flags.adapters else {}),
        **({"prompt_style": style} if (style := media_style(examples)) else {}),
        "model": flags.model_name or flags.model,
        "model_revision": revision,
        # With a name of its own, the folder is a copy that came with an export.
        **({} if flags.model_name else base_facts(flags.model)),
        **({"model_reads": processor.kind} if (processor := processor_of(tokenizer)) else {}),
        **({"partial_rope": True} if partial_rope(config) and not whole_rope else {}),
        "data": ", ".join(path.name for path in flags.data),
        "examples": {"training": len(plan.training), "held_out": len(plan.held_out)},
    }
    return Trainer(scorer, plan, _objective(scorer, plan, tokenizer)), facts


def _objective(scorer: Scorer, plan: Plan, tokenizer: Any) -> Objective:
    if plan.recipe["task"] in ("sft", "classification"):
        return Supervised(scorer, plan)
    from . import dpo, grpo, kto, orpo  # TRL takes seconds to import.

    kinds: dict[str, Callable[[Scorer, Recipe, Any], Objective]]
    kinds = {"dpo": dpo.Dpo, "orpo": orpo.Orpo, "kto": kto.Kto, "grpo": grpo.Grpo}
    return kinds[plan.recipe["task"]](scorer, plan.recipe, tokenizer)


class _Ensemble:
    """The base and the hypotheses that the flags name. Nothing heavy is read before `load`."""

    def __init__(self, flags: Namespace) -> None:
        self.flags = flags
        self.folders = adapter_folders(flags.adapters) if flags.adapters else []
        if not is_whole_model(self.folders):
            check_base(flags.adapters, flags.model, _warn)
        self.revision = stored_revision(flags.adapters, flags.model)
        config, self.tokenizer = describe_model(flags.model, self.revision)
        inherited = stored_recipe(flags.adapters)
        self.recipe = fit_to_model(_recipe(flags, inherited, "sft"), config, self.tokenizer)
        self.added = add_tokens(self.tokenizer, self.recipe)
        self.labels = stored_labels(self.folders)
        if stores_several_labels(self.folders):
            self.recipe["problem_type"] = MULTI_LABEL

    def load(self, device: object) -> Any:
        flags, folders, is_whole = self.flags, self.folders, is_whole_model(self.folders)
        place, commit = (str(folders[0]), None) if is_whole else (flags.model, self.revision)
        model = load_base(
            place,
            self.recipe,
            device,
            flags.dtype,
            commit,
            self.labels,
            flags.encoder_cache_gib,
            has_whole_rope(flags.adapters),
        )
        if is_whole:
            return model
        make_room(model, self.added)
        return load_adapters(model, folders) if folders else model


def evaluate(flags: Namespace) -> None:
    accelerator, ensemble = _accelerator(flags), _Ensemble(flags)
    tokenizer, recipe = ensemble.tokenizer, ensemble.recipe
    good = in_use(read_examples(flags.data, _warn), "sft")
    check_converted(good, stored_mapping(flags.adapters) if flags.adapters else {})
    check_media(media_of(*good), tokenizer, "sft", _warn)
    rows = tokenize_all(good, _encoder(tokenizer, recipe, ensemble.labels), _warn)
    examples = [row for row in rows if row]
    if not examples:
        raise ChoraleError("No row could be scored. The warnings above say why.")
    model = ensemble.load(accelerator.device)
    alike = layers_alike(model) if len(ensemble.folders) > 1 else 0
    scorer = Scorer(model, accelerator, recipe["per_device_train_batch_size"], alike)
    if not flags.per_example:
        tokens = sum(len(example.supervised) for example in examples)
        accelerator.print(
            json.dumps({"examples": len(examples), "tokens": tokens, **scorer.summary(examples)})
        )
        return
    losses = iter(scorer.summed_losses(examples).tolist())
    for row in rows:
        nll = next(losses) if row else [0] * len(scorer.adapters)
        accelerator.print(json.dumps({"tokens": len(row.supervised) if row else 0, "nll": nll}))


def _prompt_files(flags: Namespace) -> list[MediaFile]:
    files = []
    for kind in ("image", "audio"):
        for path in getattr(flags, kind):
            try:
                files.append(open_media(path, kind))
            except BadFile as cause:
                raise ChoraleError(f"{path} cannot be used: {cause}. Give another file.") from cause
    if not files and not flags.prompt:
        raise ChoraleError("There is nothing to answer. Give --prompt, --image or --audio.")
    if flags.augment_audio and not flags.audio:
        raise ChoraleError("augment_audio masks a sound. Give one with --audio.")
    return files


def _routes(flags: Namespace, folders: list[Path]) -> list[int | None]:
    """None is the base, which a fully fine-tuned model has replaced."""
    known: dict[str, int | None] = {} if is_whole_model(folders) else {"base": None}
    known |= {str(k): k for k in range(len(folders))}
    for name in flags.hypothesis or []:
        if name not in known:
            raise ChoraleError(f"There is no hypothesis {name}. Choose from: {', '.join(known)}.")
    return [known[name] for name in flags.hypothesis or known]


def generate(flags: Namespace) -> None:
    files, ensemble = _prompt_files(flags), _Ensemble(flags)
    if ensemble.labels:
        raise ChoraleError("A classifier writes no text. Use eval.")
    check_media(files, ensemble.tokenizer, "sft", _warn)
    routes, seed = _routes(flags, ensemble.folders), ensemble.recipe["seed"]
    style = inherited_facts(flags.adapters).get("prompt_style", {}) if flags.adapters else {}
    if flags.system is not None:
        style = style | {"plain": False, "system": flags.system}
    encoder = Encoder(ensemble.tokenizer, ensemble.recipe)
    prompts = [encode_prompt(encoder, flags.prompt, files, style)]
    count = flags.num_return_sequences
    if flags.augment_audio:
        prompts, count = [augmented(prompts[0], seed, each) for each in range(count)], 1
    settings = decoding(flags.max_new_tokens, count, flags.num_beams, flags.temperature)
    model = ensemble.load(_accelerator(flags).device)
    stops = stop_tokens(model, encoder)
    for k in routes:
        torch.manual_seed(seed)
        with hypothesis(model, k):
            written = answers(model, prompts, stops, **settings)
        name = "base" if k is None else adapter_name(k)
        for tokens in written:
            said, finish = (tokens[:-1], "stop") if tokens[-1] in stops else (tokens, "length")
            text = answer_text(ensemble.tokenizer, prompts[0].tokens, said)
            line = {"hypothesis": k, "name": name, "text": text, "finish": finish, "tokens": tokens}
            print(json.dumps(line))
