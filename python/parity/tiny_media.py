"""A tiny random model of each kind that reads pictures or sounds, with its processor."""

import copy
from pathlib import Path
from typing import Any

import torch
import transformers
from tokenizers import Tokenizer, decoders, models, pre_tokenizers

from .tiny import randomize

LETTERS = sorted(pre_tokenizers.ByteLevel.alphabet())
TILE_TOKENS = [f"<row_{row}_col_{column}>" for row in range(1, 7) for column in range(1, 7)]
SPECIAL_TOKENS = [
    "<|im_start|>",
    "<|im_end|>",
    "<pad>",
    "<end_of_utterance>",
    "<image>",
    "<fake_token_around_image>",
    "<global-img>",
    "<video>",
    "<|AUDIO|>",
    "<|audio_bos|>",
    "<|audio_eos|>",
    *TILE_TOKENS,
]
TOKENS = [*SPECIAL_TOKENS, *LETTERS]

TEXT = {
    "model_type": "llama",
    "vocab_size": len(TOKENS),
    "hidden_size": 16,
    "intermediate_size": 24,
    "num_hidden_layers": 2,
    "num_attention_heads": 2,
    "num_key_value_heads": 1,
    "bos_token_id": 0,
    "eos_token_id": 1,
    "pad_token_id": 2,
}
TOWER = {
    "hidden_size": 16,
    "intermediate_size": 24,
    "num_hidden_layers": 2,
    "num_attention_heads": 2,
}
IMAGE = TOKENS.index("<image>")
MEDIA_CONFIGS: dict[str, dict[str, Any]] = {
    "idefics3": {
        "model_type": "idefics3",
        "text_config": TEXT,
        "vision_config": {**TOWER, "image_size": 16, "patch_size": 4},
        "scale_factor": 2,
        "image_token_id": IMAGE,
    },
    "smolvlm": {
        "model_type": "smolvlm",
        "text_config": TEXT,
        "vision_config": {**TOWER, "hidden_size": 8, "image_size": 18, "patch_size": 2},
        "scale_factor": 3,
        "image_token_id": IMAGE,
        "tie_word_embeddings": True,
    },
    "llava-clip": {
        "model_type": "llava",
        "text_config": TEXT,
        "vision_config": {
            "model_type": "clip_vision_model",
            **TOWER,
            "image_size": 15,
            "patch_size": 5,
        },
        "image_token_index": IMAGE,
    },
    "llava-siglip": {
        "model_type": "llava",
        "text_config": TEXT | {"model_type": "qwen2", "tie_word_embeddings": True},
        "vision_config": {
            "model_type": "siglip_vision_model",
            **TOWER,
            "image_size": 20,
            "patch_size": 6,
            "vision_use_head": False,
        },
        "image_token_index": IMAGE,
        "vision_feature_layer": [1, -1],
        "vision_feature_select_strategy": "full",
        "multimodal_projector_bias": False,
        "projector_hidden_act": "silu",
    },
    "qwen2_audio": {
        "model_type": "qwen2_audio",
        "text_config": TEXT | {"model_type": "qwen2"},
        "audio_config": {
            "model_type": "qwen2_audio_encoder",
            "d_model": 16,
            "encoder_ffn_dim": 24,
            "encoder_layers": 2,
            "encoder_attention_heads": 2,
            "num_mel_bins": 20,
            "max_source_positions": 100,
        },
        "audio_token_index": TOKENS.index("<|AUDIO|>"),
    },
}


def _template(start: str, turn: str, part: str, end: str, prompt: str) -> str:
    """Like the published ones, it reads a message's content only as a list of parts."""
    return (
        start + "{% for message in messages %}" + turn + "{% for part in message['content'] %}"
        "{% if part['type'] == 'text' %}{{ part['text'] }}{% else %}" + part + "{% endif %}"
        "{% endfor %}" + end + "{% endfor %}"
        "{% if add_generation_prompt %}" + prompt + "{% endif %}"
    )


SMOL_TEMPLATE = _template(
    "<|im_start|>",
    "{{ message['role'] | capitalize }}:"
    "{{ ' ' if message['content'][0]['type'] == 'text' else '' }}",
    "<image>",
    "{{ '<end_of_utterance>\\n' }}",
    "Assistant:",
)
ROLE_LINE = "<|im_start|>{{ message['role'] + '\\n' }}"
END_LINE = "{{ '<|im_end|>\\n' }}"
ANSWER_LINE = "{{ '<|im_start|>assistant\\n' }}"
LLAVA_TEMPLATE = _template("", ROLE_LINE, "{{ '<image>\\n' }}", END_LINE, ANSWER_LINE)
AUDIO_TEMPLATE = _template(
    "", ROLE_LINE, "{{ '<|audio_bos|><|AUDIO|><|audio_eos|>\\n' }}", END_LINE, ANSWER_LINE
)


def _tokenizer(end: str) -> Any:
    """One token for each byte."""
    inner = Tokenizer(models.BPE({token: index for index, token in enumerate(TOKENS)}, []))
    inner.pre_tokenizer = pre_tokenizers.ByteLevel(add_prefix_space=False)
    inner.decoder = decoders.ByteLevel()
    inner.add_special_tokens(SPECIAL_TOKENS)
    return transformers.PreTrainedTokenizerFast(
        tokenizer_object=inner, eos_token=end, pad_token="<pad>"
    )


def media_processor(name: str) -> Any:
    config = MEDIA_CONFIGS[name]
    library: Any = transformers
    if name == "qwen2_audio":
        audio = config["audio_config"]
        extractor = library.WhisperFeatureExtractor(
            feature_size=audio["num_mel_bins"], chunk_length=audio["max_source_positions"] // 50
        )
        return library.Qwen2AudioProcessor(extractor, _tokenizer("<|im_end|>"), AUDIO_TEMPLATE)
    side, patch = (config["vision_config"][key] for key in ("image_size", "patch_size"))
    if config["model_type"] == "llava":
        is_clip = name == "llava-clip"
        square = {"height": side, "width": side}
        return library.LlavaProcessor(
            library.CLIPImageProcessor(size={"shortest_edge": side}, crop_size=square)
            if is_clip
            else library.SiglipImageProcessor(size=square),
            _tokenizer("<|im_end|>"),
            patch_size=patch,
            vision_feature_select_strategy="default" if is_clip else "full",
            num_additional_image_tokens=int(is_clip),
            chat_template=LLAVA_TEMPLATE,
        )
    sizes = {"size": {"longest_edge": 2 * side}, "max_image_size": {"longest_edge": side}}
    common = {
        "tokenizer": _tokenizer("<end_of_utterance>"),
        "image_seq_len": (side // patch // config["scale_factor"]) ** 2,
        "chat_template": SMOL_TEMPLATE,
    }
    if name == "idefics3":
        return library.Idefics3Processor(library.Idefics3ImageProcessor(**sizes), **common)
    return library.SmolVLMProcessor(
        library.SmolVLMImageProcessor(**sizes),
        video_processor=library.SmolVLMVideoProcessor(),
        **common,
    )


def media_class(name: str) -> Any:
    if name == "qwen2_audio":
        return transformers.AutoModelForSeq2SeqLM
    return transformers.AutoModelForImageTextToText


def save_media_model(name: str, folder: Path) -> None:
    config = transformers.AutoConfig.for_model(**copy.deepcopy(MEDIA_CONFIGS[name]))
    model = media_class(name).from_config(config, dtype=torch.float32)
    randomize(model)
    processor = media_processor(name)
    model.generation_config.eos_token_id = processor.tokenizer.eos_token_id
    model.bfloat16().save_pretrained(folder)
    processor.save_pretrained(folder)
