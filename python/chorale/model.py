"""The frozen base, with one PEFT adapter for each hypothesis."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import torch
from peft import LoraConfig, PeftModel, get_peft_model
from peft.tuners.lora import LoraLayer
from torch import Tensor
from torch.nn.functional import cross_entropy
from torch.nn.utils.rnn import pad_sequence
from transformers import (
    AutoConfig,
    AutoModelForCausalLM,
    AutoModelForImageTextToText,
    AutoModelForSeq2SeqLM,
    AutoModelForSequenceClassification,
    AutoProcessor,
    AutoTokenizer,
    BitsAndBytesConfig,
)
from transformers.models.falcon import modeling_falcon

from . import ENCODER_CACHE_GIB, ChoraleError
from .changes import change_settings
from .cpu_decoding import mend_cpu_decoding
from .embedding import FrozenEncoder, model_inputs, padded_tokens
from .labels import label_losses
from .processor import Processor
from .recipe import Recipe
from .seeded import Random
from .tokens import Tokenized, processor_of
from .towers import text_root, towers_of

POOLER = "bert.pooler.dense"
UNQUANTIZED_BY_DEFAULT = ("qwen3_5_text",)


def adapter_name(k: int) -> str:
    return f"lora{k}"


def _locate(name: str, revision: str | None) -> tuple[str, dict[str, str]]:
    if name.lower().endswith(".gguf"):
        return str(Path(name).parent), {"gguf_file": Path(name).name}
    return name, {"revision": revision} if revision else {}


def describe_model(name: str, revision: str | None = None) -> tuple[Any, Any]:
    """Its config and its tokenizer."""
    place, options = _locate(name, revision)
    config = AutoConfig.from_pretrained(place, **options)
    if not (towers := towers_of(config)):
        return config, AutoTokenizer.from_pretrained(place, **options)
    processor = AutoProcessor.from_pretrained(place, **options)
    processor.chat_template = processor.chat_template or processor.tokenizer.chat_template
    processor.tokenizer.media_processor = Processor(processor, towers.kind)
    return config, processor.tokenizer


def generating_class(config: Any) -> Any:
    """A multimodal model is loaded whole, so that adapters have the names that it is known by."""
    if config.model_type == "qwen2_audio":
        return AutoModelForSeq2SeqLM
    return AutoModelForImageTextToText if hasattr(config, "text_config") else AutoModelForCausalLM


def _quantization(recipe: Recipe, config: Any) -> str:
    if recipe["full_finetuning"] and recipe["quantization"] == "auto":
        return "none"
    if recipe["quantization"] != "auto":
        return str(recipe["quantization"])
    return "none" if config.get_text_config().model_type in UNQUANTIZED_BY_DEFAULT else "nf4"


def fit_to_model(recipe: Recipe, config: Any, tokenizer: Any = None) -> Recipe:
    """From then on, the tokenizer's processor splits pictures as the result says."""
    fitted = {**recipe, "quantization": _quantization(recipe, config)}
    saved = getattr(config, "quantization_config", None)
    if saved and saved.get("load_in_8bit"):
        fitted["quantization"] = "int8"
    elif saved:
        fitted["quantization"] = saved["bnb_4bit_quant_type"]
        fitted["double_quant"] = saved["bnb_4bit_use_double_quant"]
    if config.model_type in ("gpt2", "bert", "roberta", "xlm-roberta"):
        unused = config.pad_token_id + 1 if "roberta" in config.model_type else 0
        fitted["max_length"] = min(recipe["max_length"], config.max_position_embeddings - unused)
    if processor := processor_of(tokenizer):
        wanted = recipe["do_image_splitting"]
        fitted["do_image_splitting"] = processor.settle_splitting(wanted, fitted["max_length"])
    return fitted


def partial_rope(config: Any) -> dict[str, Any] | None:
    """LFM3's `rope_parameters`, if transformers needs others to heed its partial_rotary_factor."""
    if config.model_type != "lfm3":
        return None
    named = {
        kind: rope | {"rope_type": "proportional"}
        for kind, rope in config.rope_parameters.items()
        if rope["rope_type"] == "default" and rope.get("partial_rotary_factor", 1) < 1
    }
    return config.rope_parameters | named if named else None


def replaced_head(config: Any) -> str | None:
    """The class of a base that was saved with a head, which a new classifier replaces."""
    tasks = ("SequenceClassification", "TokenClassification", "MultipleChoice", "QuestionAnswering")
    return next((each for each in config.architectures or [] if each.endswith(tasks)), None)


def load_base(
    name: str,
    recipe: Recipe,
    device: object = "cpu",
    dtype: str = "float32",
    revision: str | None = None,
    labels: Sequence[str] | None = None,
    encoder_cache_gib: float = ENCODER_CACHE_GIB,
    whole_rope: bool = False,
) -> Any:
    """With labels, it is a classifier."""
    mend_cpu_decoding()
    place, options = _locate(name, revision)
    config = AutoConfig.from_pretrained(place, **options)
    extra: dict[str, object] = {}
    quantization = _quantization(recipe, config)
    towers = towers_of(config)
    unquantized = [towers.encoder, towers.projector, "lm_head"] if towers else None
    if quantization != "none" and not hasattr(config, "quantization_config"):
        four_bits = {
            "load_in_4bit": True,
            "bnb_4bit_quant_type": quantization,
            "bnb_4bit_use_double_quant": recipe["double_quant"],
        }
        extra["quantization_config"] = BitsAndBytesConfig(
            **({"load_in_8bit": True} if quantization == "int8" else four_bits),
            llm_int8_skip_modules=["classifier", "score"] if labels else unquantized,
        )
    if getattr(config, "attn_logit_softcapping", None):
        extra["attn_implementation"] = "eager"  # The others leave the soft cap out.
    if config.model_type == "falcon":
        # transformers quantizes only nn.Linear itself, and would pass over Falcon's subclass of it.
        modeling_falcon.FalconLinear = torch.nn.Linear
    if not whole_rope and (rope := partial_rope(config)):
        extra["rope_parameters"] = rope
    kind = generating_class(config)
    if labels:
        kind = AutoModelForSequenceClassification
        extra["ignore_mismatched_sizes"] = bool(replaced_head(config))
        extra["id2label"] = dict(enumerate(labels))
        extra["problem_type"] = recipe["problem_type"]
        extra["label2id"] = {label: index for index, label in enumerate(labels)}
        if hasattr(config, "text_config"):
            text = config.text_config
            if text.pad_token_id is None:
                text.pad_token_id = torch.tensor(text.eos_token_id).flatten()[0].item()
            extra["text_config"] = text
        elif getattr(config, "pad_token_id", None) is None:
            extra["pad_token_id"] = torch.tensor(config.eos_token_id).flatten()[0].item()
    model, report = kind.from_pretrained(
        place, dtype=dtype, device_map={"": device}, output_loading_info=True, **options, **extra
    )
    if f"{POOLER}.weight" in report["missing_keys"]:
        # transformers has made one up, perhaps in 4 bits. It is trained with the head.
        width = config.hidden_size
        model.bert.pooler.dense = torch.nn.Linear(width, width, device=device, dtype=model.dtype)
        torch.nn.init.zeros_(model.bert.pooler.dense.bias)
        model.trains_pooler = True
    for module in model.modules():
        if hasattr(module, "compute_dtype"):
            module.compute_dtype = getattr(torch, dtype)
    if towers:
        model.frozen_encoder = FrozenEncoder(model, towers, encoder_cache_gib)
    return model.eval()


def _start_head(base: Any, seed: int) -> None:
    def start(layer: Any, *stream: str) -> None:
        values = Random(seed, "classifier", *stream).floats(layer.weight.numel(), 0.02 * 3**0.5)
        layer.weight.data.copy_(torch.from_numpy(values).view_as(layer.weight))
        if layer.bias is not None:
            layer.bias.data.zero_()

    head = base.classifier if hasattr(base, "classifier") else base.score
    start(getattr(head, "out_proj", head))
    if hasattr(head, "dense"):
        start(head.dense, "dense")
    if hasattr(base, "trains_pooler"):
        start(base.get_submodule(POOLER), "dense")


def peft_settings(base: Any) -> dict[str, Any]:
    """What a LoraConfig must say because of the base."""
    settings: dict[str, Any] = {"fan_in_fan_out": base.config.model_type == "gpt2"}
    if root := text_root(base.config):
        settings["exclude_modules"] = f"(?!{re.escape(root)}).*"
    if hasattr(base, "trains_pooler"):
        settings["modules_to_save"] = ["pooler"]
    return settings


def whole_model(base: Any, recipe: Recipe, is_new: bool) -> Any:
    """For full fine-tuning, whose master weights are float32."""
    towers = towers_of(base.config)
    if (text_root(base.config) and not towers) or hasattr(base.config, "quantization_config"):
        raise ChoraleError(
            "full_finetuning needs a text model that is not quantized. Train adapters on this one."
        )
    if is_new and recipe["task"] == "classification":
        _start_head(base, recipe["seed"])
    base.float().requires_grad_()
    if towers:
        base.get_submodule(towers.encoder).requires_grad_(False)
    return base


def new_adapters(base: Any, recipe: Recipe, new_rows: Sequence[int] = ()) -> Any:
    """Starts each hypothesis from the same numbers as the engine does."""
    keys = ["r", "lora_alpha", "lora_dropout", "target_modules", "use_rslora", "use_dora"]
    settings = {key: recipe[key] for key in keys} | peft_settings(base)
    changes = change_settings(base, recipe, list(new_rows))
    saved = [*changes["modules_to_save"], *settings.get("modules_to_save", [])]
    settings |= changes | {"modules_to_save": saved or None}
    kind = "SEQ_CLS" if recipe["task"] == "classification" else "CAUSAL_LM"
    if kind == "SEQ_CLS":
        _start_head(base, recipe["seed"])
    model = get_peft_model(base, LoraConfig(task_type=kind, **settings), adapter_name(0))
    for k in range(recipe["num_hyps"]):
        name = adapter_name(k)
        if k > 0:
            model.add_adapter(name, model.peft_config[adapter_name(0)])
        for path, module in model.base_model.model.named_modules():
            if isinstance(module, LoraLayer):
                a = module.lora_A[name].weight
                values = Random(recipe["seed"], "adapter", k, path).floats(
                    a.numel(), a.shape[1] ** -0.5
                )
                a.data.copy_(torch.from_numpy(values).view_as(a))
    return model.eval()


def load_adapters(base: Any, folders: Sequence[Path], dropout: float = 0) -> Any:
    config = LoraConfig.from_pretrained(folders[0])
    config.lora_dropout = dropout
    model = PeftModel.from_pretrained(
        base, folders[0], adapter_name(0), is_trainable=True, config=config
    )
    for k, folder in enumerate(folders[1:], start=1):
        model.add_adapter(adapter_name(k), config)
        model.load_adapter(folder, adapter_name(k), is_trainable=True)
    return model.eval()


def set_training(model: Any, training: bool) -> None:
    """Only the adapters' dropout is ever on: the frozen base's own stays off, as in the engine."""
    for path, module in model.named_modules():
        if "lora_dropout" in path or getattr(module, "gradient_checkpointing", False):
            module.training = training


def label_logits(model: Any, examples: Sequence[Tokenized]) -> Tensor:
    rows = [torch.tensor(example.tokens, device=model.device) for example in examples]
    padding = model.config.get_text_config().pad_token_id
    logits: Tensor = model(
        input_ids=pad_sequence(rows, batch_first=True, padding_value=padding),
        attention_mask=pad_sequence([torch.ones_like(row) for row in rows], batch_first=True),
    ).logits
    return logits.float()


def token_losses(model: Any, examples: Sequence[Tokenized]) -> list[Tensor]:
    """-log p of each supervised token, or of the label, under the active adapter."""
    if examples[0].is_labelled:
        return list(label_losses(label_logits(model, examples), examples)[:, None])
    tokens = padded_tokens(examples, model.device)
    places = [(row, at) for row, example in enumerate(examples) for at in example.supervised]
    rows, positions = torch.tensor(places, device=model.device).T
    inputs = model_inputs(model, examples)
    # The head is given only the rows whose predictions count.
    hook = model.get_output_embeddings().register_forward_pre_hook(
        lambda _, given: given[0][rows, positions - 1][None]
    )
    try:
        logits = model(**inputs, use_cache=False).logits[0]
    finally:
        hook.remove()
    losses = cross_entropy(logits.float(), tokens[rows, positions], reduction="none")
    return list(torch.split(losses, [len(example.supervised) for example in examples]))
