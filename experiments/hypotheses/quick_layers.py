"""The layers of Llama and Gemma 3, for rows that lie end to end. No text here fills a window."""

from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import pad

# oneDNN compiles a kernel for each shape, so row counts are rounded up to a multiple of this.
ROW_MULTIPLE = 32
KIND = torch.bfloat16

# What each of some adapted linear modules makes of one input.
ProjectAll = Callable[..., Sequence[Tensor]]
# The cosines and signed sines of each row's rotation.
Turns = tuple[Tensor, Tensor]


def filled(rows: Tensor) -> Tensor:
    return pad(rows, (0, 0, 0, -len(rows) % ROW_MULTIPLE))


def normed(hidden: Tensor, norm: Any) -> Tensor:
    if not hasattr(norm, "variance_epsilon"):
        gemma: Tensor = norm(hidden)
        return gemma.to(KIND)
    scales = (hidden.square().mean(-1, keepdim=True) + norm.variance_epsilon).rsqrt()
    result: Tensor = (hidden * scales).to(KIND) * norm.weight.to(KIND)
    return result


def turns_by_layer(decoder: Any, positions: Tensor) -> list[Turns]:
    def turns(*layer_type: str) -> Turns:
        found = decoder.rotary_emb(torch.zeros(1), positions[None], *layer_type)
        cos, sin = (each[0, :, None].to(KIND) for each in found)
        first, second = sin.chunk(2, -1)
        return cos, torch.cat([-first, second], -1)

    if decoder.config.model_type == "llama":
        return [turns()] * len(decoder.layers)
    by_type = {each: turns(each) for each in set(decoder.config.layer_types)}
    return [by_type[each] for each in decoder.config.layer_types]


def _rotated(heads: Tensor, turns: Turns) -> Tensor:
    cos, sin = turns
    return torch.addcmul(heads * cos, heads.roll(heads.shape[-1] // 2, -1), sin)


def before_attention(
    layer: Any, hidden: Tensor, turns: Sequence[Turns], project: ProjectAll
) -> list[Tensor]:
    """Queries, keys and values, each [row, head, column]."""
    attention = layer.self_attn
    x = normed(hidden, layer.input_layernorm)
    query, key, value = (
        each.view(len(x), -1, attention.head_dim)
        for each in project(x, attention.q_proj, attention.k_proj, attention.v_proj)
    )
    if hasattr(attention, "q_norm"):
        query, key = normed(query, attention.q_norm), normed(key, attention.k_norm)
    own = turns[attention.layer_idx]
    return [_rotated(query, own), _rotated(key, own), value]


def after_attention(layer: Any, hidden: Tensor, attended: Tensor, project: ProjectAll) -> Tensor:
    mlp = layer.mlp

    def feed_forward(x: Tensor) -> Tensor:
        gate, up = project(x, mlp.gate_proj, mlp.up_proj)
        return project(mlp.act_fn(gate) * up, mlp.down_proj)[0].float()

    mixed = project(attended.to(KIND), layer.self_attn.o_proj)[0].float()
    if not hasattr(layer, "pre_feedforward_layernorm"):
        hidden = hidden + mixed
        return hidden + feed_forward(normed(hidden, layer.post_attention_layernorm))
    hidden = hidden + layer.post_attention_layernorm(mixed)
    fed = feed_forward(normed(hidden, layer.pre_feedforward_layernorm))
    result: Tensor = hidden + layer.post_feedforward_layernorm(fed)
    return result
