"""Pre-trains the starter model and writes it as a Hugging Face folder.

See docs/development/built-in-models.md.
"""

import argparse
import math
import random
import time
from pathlib import Path

import torch
from transformers import LlamaConfig, LlamaForCausalLM, PreTrainedTokenizerFast

from byte_bpe import train_tokenizer
from corpus import DOCUMENT_BREAK, read_documents, sentence_pairs

VOCABULARY = 4096
CONTEXT = 256
BATCH = 8
END_OF_TURN = "<|end|>"
SPECIAL_TOKENS = [DOCUMENT_BREAK, END_OF_TURN, "<|system|>", "<|user|>", "<|assistant|>"]
# One token a role: on a software GPU every token of the template costs time.
CHAT_TEMPLATE = (
    "{% for message in messages %}"
    "{{ '<|' + message['role'] + '|>' + message['content'] + '<|end|>' }}"
    "{% endfor %}"
    "{% if add_generation_prompt %}{{ '<|assistant|>' }}{% endif %}"
)


def windows(documents: list[str], tokenizer: PreTrainedTokenizerFast) -> torch.Tensor:
    """Prose, and some of it again as chats, so that the chat markers are trained tokens."""
    texts = [document + DOCUMENT_BREAK for document in documents]
    for document in documents:
        pairs = sentence_pairs(document)
        chats = [
            f"<|user|>{question}{END_OF_TURN}<|assistant|>{answer}{END_OF_TURN}"
            for question, answer in random.sample(pairs, len(pairs) // 2)
        ]
        system = f"<|system|>Go on with the story.{END_OF_TURN}"
        texts.append(system + "".join(chats) + DOCUMENT_BREAK)
    random.shuffle(texts)
    ids = [token for text in tokenizer(texts)["input_ids"] for token in text]
    return torch.tensor(ids[: len(ids) // CONTEXT * CONTEXT]).view(-1, CONTEXT)


def build_model(tokenizer: PreTrainedTokenizerFast) -> LlamaForCausalLM:
    config = LlamaConfig(
        vocab_size=VOCABULARY,
        hidden_size=256,
        intermediate_size=512,
        num_hidden_layers=4,
        num_attention_heads=4,
        num_key_value_heads=2,
        max_position_embeddings=CONTEXT,
        tie_word_embeddings=True,
        bos_token_id=None,
        eos_token_id=tokenizer.eos_token_id,
    )
    return LlamaForCausalLM(config)


@torch.no_grad()
def held_out_loss(model: LlamaForCausalLM, data: torch.Tensor) -> float:
    total = sum(
        model(batch, labels=batch).loss.item() * len(batch) for batch in torch.split(data, BATCH)
    )
    return float(total / len(data))


def pretrain(
    model: LlamaForCausalLM, documents: list[str], tokenizer: PreTrainedTokenizerFast, epochs: int
) -> None:
    cut = max(1, len(documents) // 50)
    held_out = windows(documents[:cut], tokenizer)
    matrices = [parameter for parameter in model.parameters() if parameter.dim() == 2]
    norms = [parameter for parameter in model.parameters() if parameter.dim() == 1]
    groups = [{"params": matrices, "weight_decay": 0.1}, {"params": norms, "weight_decay": 0.0}]
    optimizer = torch.optim.AdamW(groups, betas=(0.9, 0.98), fused=True)
    started = time.monotonic()
    for epoch in range(epochs):
        data = windows(documents[cut:], tokenizer)
        batches = torch.split(data[torch.randperm(len(data))], BATCH)
        for index, batch in enumerate(batches):
            progress = (epoch + (index + 1) / len(batches)) / epochs
            factor = min(progress / 0.04, 0.02 + 0.49 * (1 + math.cos(math.pi * progress)))
            for group in optimizer.param_groups:
                group["lr"] = 2e-3 * factor
            with torch.autocast("cpu", dtype=torch.bfloat16, enabled=_has_fast_bfloat16()):
                loss = model(batch, labels=batch).loss
            loss.backward()
            torch.nn.utils.clip_grad_norm_(model.parameters(), 1.0)
            optimizer.step()
            optimizer.zero_grad()
            if index % 100 == 0:
                seconds = time.monotonic() - started
                print(f"{progress:4.0%} loss {loss.item():.3f} {seconds:.0f} s", flush=True)
        print(f"epoch {epoch + 1}: {data.numel()} tokens", end=", ")
        print(f"held-out loss {held_out_loss(model, held_out):.3f}", flush=True)


def _has_fast_bfloat16() -> bool:
    return bool(torch.cpu._is_avx512_bf16_supported())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("texts", nargs="+", type=Path, help=".txt files and Rdata.rdb files")
    parser.add_argument("--out", type=Path, default=Path("public/models/starter"))
    parser.add_argument("--epochs", type=int, default=3)
    arguments = parser.parse_args()
    random.seed(0)
    torch.manual_seed(0)
    documents = read_documents(arguments.texts)
    random.shuffle(documents)
    tokenizer = train_tokenizer(documents, VOCABULARY, SPECIAL_TOKENS, chat_template=CHAT_TEMPLATE)
    model = build_model(tokenizer)
    print(f"{len(documents)} documents, {model.num_parameters()} parameters", flush=True)
    pretrain(model, documents, tokenizer, arguments.epochs)
    model.to(torch.float16).save_pretrained(arguments.out)
    tokenizer.save_pretrained(arguments.out)


if __name__ == "__main__":
    main()
