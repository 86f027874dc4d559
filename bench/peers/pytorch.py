"""The benchmark's training step in PyTorch + PEFT, in f32 on the CPU.

The first line of input is the job of pytorch.ts. Each later line asks for one step. Every line is
answered with one, which after a step is its loss.
"""

import json
import sys

import torch
from peft import LoraConfig, get_peft_model
from transformers import AutoConfig, AutoModelForCausalLM

job = json.loads(sys.stdin.readline())
torch.manual_seed(0)
torch.set_num_threads(job["threads"])
config = AutoConfig.for_model(**job["config"])
base = AutoModelForCausalLM.from_config(config, dtype=torch.float32, attn_implementation="sdpa")
noise = torch.frombuffer(bytearray(job["noise"]), dtype=torch.bfloat16)
for name, start in job["starts"].items():
    weight = base.get_parameter(name).data.view(-1)
    weight.copy_(noise.roll(-start).repeat(len(weight) // len(noise) + 1)[: len(weight)])

rank = job["rank"]
model = get_peft_model(base, LoraConfig(r=rank, lora_alpha=rank, target_modules="all-linear"))
parameters = [each for each in model.parameters() if each.requires_grad]
optimizer = torch.optim.AdamW(parameters, lr=job["learningRate"], weight_decay=0, fused=True)
tokens = torch.tensor(job["tokens"])
print(flush=True)

for _ in sys.stdin:
    logits = model(input_ids=tokens[None, :-1], use_cache=False).logits
    loss = torch.nn.functional.cross_entropy(logits[0], tokens[1:])
    torch.autograd.backward(loss)
    torch.nn.utils.clip_grad_norm_(parameters, 1.0, foreach=True)
    optimizer.step()
    optimizer.zero_grad()
    print(loss.item(), flush=True)
