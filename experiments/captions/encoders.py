"""ViT and Whisper, converted to the encoders of Idefics3 and Qwen2-Audio."""

from typing import Any

from safetensors.torch import load_file
from torch import Tensor
from torch.nn.functional import interpolate
from transformers import Qwen2AudioEncoder, Qwen2AudioEncoderConfig, ViTConfig, WhisperModel
from transformers.models.idefics3.modeling_idefics3 import (
    Idefics3VisionConfig,
    Idefics3VisionTransformer,
)

from parity.real_models import hub_folder

# ViT was trained at 224, whose 14 patches a side do not divide into groups of four.
PICTURE_SIZE = 256
CLIP_SECONDS = 5
WHISPER_POSITIONS_PER_SECOND = 50
VIT_SETTINGS = (
    "hidden_size",
    "intermediate_size",
    "num_hidden_layers",
    "num_attention_heads",
    "patch_size",
    "hidden_act",
    "layer_norm_eps",
)
VIT_LAYER_NAMES = {
    "layer_norm1": "layernorm_before",
    "self_attn.q_proj": "attention.attention.query",
    "self_attn.k_proj": "attention.attention.key",
    "self_attn.v_proj": "attention.attention.value",
    "self_attn.out_proj": "attention.output.dense",
    "layer_norm2": "layernorm_after",
    "mlp.fc1": "intermediate.dense",
    "mlp.fc2": "output.dense",
}


def _resized_positions(table: Tensor, patches_per_side: int) -> Tensor:
    side = round(len(table) ** 0.5)
    grid = table.T.reshape(1, -1, side, side)
    return interpolate(grid, size=patches_per_side, mode="bicubic")[0].flatten(1).T


def vit() -> Any:
    """Without its class token, for which Idefics3 has no place. DINOv2 does not survive that."""
    folder = hub_folder("vit")
    source, published = load_file(folder / "model.safetensors"), ViTConfig.from_pretrained(folder)
    config = Idefics3VisionConfig(
        image_size=PICTURE_SIZE, **{key: getattr(published, key) for key in VIT_SETTINGS}
    )
    table = source["vit.embeddings.position_embeddings"][0, 1:]
    positions = _resized_positions(table, PICTURE_SIZE // config.patch_size)
    weights = {"embeddings.position_embedding.weight": positions}

    def take(name: str, original: str) -> None:
        for part in ("weight", "bias"):
            weights[f"{name}.{part}"] = source[f"vit.{original}.{part}"]

    take("embeddings.patch_embedding", "embeddings.patch_embeddings.projection")
    take("post_layernorm", "layernorm")
    for index in range(config.num_hidden_layers):
        for name, original in VIT_LAYER_NAMES.items():
            take(f"encoder.layers.{index}.{name}", f"encoder.layer.{index}.{original}")
    encoder = Idefics3VisionTransformer(config)
    encoder.load_state_dict(weights)
    return encoder.eval()


def whisper() -> Any:
    """Its table of positions is cut to `CLIP_SECONDS`."""
    source = WhisperModel.from_pretrained(hub_folder("whisper")).encoder
    config = Qwen2AudioEncoderConfig(
        num_mel_bins=source.config.num_mel_bins,
        d_model=source.config.d_model,
        encoder_layers=source.config.encoder_layers,
        encoder_attention_heads=source.config.encoder_attention_heads,
        encoder_ffn_dim=source.config.encoder_ffn_dim,
        max_source_positions=CLIP_SECONDS * WHISPER_POSITIONS_PER_SECOND,
    )
    positions = source.embed_positions.weight[: config.max_source_positions]
    encoder = Qwen2AudioEncoder(config)
    encoder.load_state_dict(source.state_dict() | {"embed_positions.weight": positions})
    return encoder.eval()
