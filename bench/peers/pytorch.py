"""Prints the tokens a second of the benchmark's training step in PyTorch + PEFT, f32 on the CPU."""

import statistics
import time

import torch
from peft import LoraConfig, get_peft_model
from transformers import LlamaConfig, LlamaForCausalLM

ROWS = 256
config = LlamaConfig(
    vocab_size=2048,
    hidden_size=576,
    intermediate_size=1536,
    num_hidden_layers=4,
    num_attention_heads=9,
    num_key_value_heads=3,
    tie_word_embeddings=True,
)
model = get_peft_model(LlamaForCausalLM(config), LoraConfig(r=16, target_modules="all-linear"))
parameters = [each for each in model.parameters() if each.requires_grad]
optimizer = torch.optim.AdamW(parameters)
tokens = torch.randint(config.vocab_size, (1, ROWS))


def timed_step() -> float:
    start = time.perf_counter()
    model(input_ids=tokens, labels=tokens, use_cache=False).loss.backward()
    torch.nn.utils.clip_grad_norm_(parameters, 1.0)
    optimizer.step()
    optimizer.zero_grad()
    return time.perf_counter() - start


print(ROWS / statistics.median([timed_step() for _ in range(8)][1:]))
