"""Pre-trains the captioner and writes it as a Hugging Face folder.

The vision tower and the connector first learn to tell a scene's facts. They are then frozen, and
the language model learns to put what they see into words.
"""

import argparse
import time
from collections.abc import Callable
from pathlib import Path
from random import Random

import numpy as np
import torch
from PIL.Image import Resampling
from torch import Tensor, nn
from torch.nn.functional import cross_entropy
from transformers import Idefics3ForConditionalGeneration, Idefics3Processor

from captions import OTHER_INSTRUCTIONS, QUESTIONS, STYLES, fill, random_exchange
from checkpoint import END_OF_TURN, SIDE, build_model, build_processor
from scenes import CHOICES, Scene, draw, random_scene

BATCH = 32
PICTURES_TO_DESCRIBE = 8192


def random_pictures(count: int, random: Random) -> tuple[list[Scene], Tensor]:
    """Drawn larger and scaled down, as the processor scales down what it is given."""
    scenes = [random_scene(random) for _ in range(count)]
    pictures = [draw(scene, random.choice([SIDE, 2 * SIDE]), random) for scene in scenes]
    pixels = np.stack(
        [np.asarray(picture.resize((SIDE, SIDE), Resampling.LANCZOS)) for picture in pictures]
    )
    return scenes, torch.from_numpy(pixels).permute(0, 3, 1, 2) / 127.5 - 1


def optimize(trained: nn.Module, steps: int, next_loss: Callable[[], Tensor]) -> None:
    """Muon for the layers' matrices, which learns in far fewer steps, and AdamW for the rest."""
    named = dict(trained.named_parameters())
    matrices = {name for name, weight in named.items() if "layers." in name and weight.dim() == 2}
    optimizers = [
        torch.optim.Muon(
            [weight for name, weight in named.items() if name in matrices],
            lr=3e-3,
            adjust_lr_fn="match_rms_adamw",
        ),
        torch.optim.AdamW(
            [weight for name, weight in named.items() if name not in matrices], lr=2e-3, fused=True
        ),
    ]
    schedules = [
        torch.optim.lr_scheduler.LambdaLR(
            optimizer, lambda step: min((step + 1) / 40, 1, 2 * (1 - step / steps))
        )
        for optimizer in optimizers
    ]
    losses = []
    for step in range(1, steps + 1):
        with torch.autocast("cpu", torch.bfloat16, enabled=torch.cpu._is_avx512_bf16_supported()):
            loss = next_loss()
        torch.autograd.backward(loss)
        nn.utils.clip_grad_norm_(trained.parameters(), 1.0)
        for optimizer, schedule in zip(optimizers, schedules, strict=True):
            optimizer.step()
            schedule.step()
        trained.zero_grad()
        losses.append(loss.item())
        if step % 100 == 0:
            seconds = time.process_time()
            print(f"{step}/{steps} loss {np.mean(losses[-100:]):.3f} {seconds:.0f} s", flush=True)


def train_vision(model: Idefics3ForConditionalGeneration, steps: int, random: Random) -> None:
    tower, connector = model.model.vision_model, model.model.connector
    counts = [len(names) for names in CHOICES.values()]
    # The head on the patches' mean teaches the tower that a shape is the same in any place.
    patch_head = nn.Linear(model.config.vision_config.hidden_size, sum(counts))
    token_head = nn.Linear(model.config.text_config.hidden_size, sum(counts))

    def next_loss() -> Tensor:
        scenes, pixels = random_pictures(BATCH, random)
        patches = tower(pixels).last_hidden_state
        scores = [patch_head(patches.mean(1)), token_head(connector(patches).mean(1))]
        losses = []
        for (fact, names), logits in zip(
            CHOICES.items(), torch.split(torch.cat(scores), counts, 1), strict=True
        ):
            labels = [names.index(getattr(scene, fact)) for scene in scenes]
            losses.append(cross_entropy(logits, torch.tensor(labels * len(scores))))
        return torch.stack(losses).sum()

    optimize(nn.ModuleList([tower, connector, patch_head, token_head]), steps, next_loss)


@torch.no_grad()
def encode_pictures(
    model: Idefics3ForConditionalGeneration, random: Random
) -> list[tuple[Scene, Tensor]]:
    """Also scales the connector, so that its rows are about as large as the words' embeddings."""
    scenes: list[Scene] = []
    batches = []
    while len(scenes) < PICTURES_TO_DESCRIBE:
        more, pixels = random_pictures(BATCH, random)
        scenes += more
        batches.append(model.model.connector(model.model.vision_model(pixels).last_hidden_state))
    rows = torch.cat(batches)
    scale = 0.1 / rows.std()
    model.model.connector.modality_projection.proj.weight *= scale
    return list(zip(scenes, rows * scale, strict=True))


def train_language(
    model: Idefics3ForConditionalGeneration,
    processor: Idefics3Processor,
    steps: int,
    random: Random,
) -> None:
    seen = encode_pictures(model, random)
    tokenizer, decoder = processor.tokenizer, model.model.text_model
    picture = processor.replace_image_token({"rows": [[0]], "cols": [[0]]}, 0)
    assistant = tokenizer.convert_tokens_to_ids("<|assistant|>")

    def chat(scene: Scene) -> str:
        prompt, answer = random_exchange(scene, random)
        turn = picture + prompt if random.random() < 0.85 else prompt + picture
        system = f"<|system|>Write a caption.{END_OF_TURN}" if random.random() < 0.03 else ""
        return f"{system}<|user|>{turn}{END_OF_TURN}<|assistant|>{answer}{END_OF_TURN}"

    def next_loss() -> Tensor:
        scenes, rows = zip(*random.sample(seen, BATCH), strict=True)
        ids = torch.tensor(tokenizer([chat(scene) for scene in scenes], padding=True)["input_ids"])
        embeddings = decoder.embed_tokens(ids)
        embeddings[ids == processor.image_token_id] = torch.cat(rows)
        hidden = decoder(inputs_embeds=embeddings[:, :-1], use_cache=False).last_hidden_state
        targets = ids[:, 1:]
        is_answer = ((ids[:, :-1] == assistant).cumsum(1) > 0) & (targets != tokenizer.pad_token_id)
        return cross_entropy(model.lm_head(hidden[is_answer]), targets[is_answer])

    optimize(nn.ModuleList([decoder, model.lm_head]), steps, next_loss)


def known_texts(random: Random) -> list[str]:
    templates = [*QUESTIONS.values(), *(style.template for style in STYLES.values())]
    prompts = [*QUESTIONS, *OTHER_INSTRUCTIONS, *(style.request for style in STYLES.values())]
    return [fill(text, random_scene(random), random) for text in (templates + prompts) * 100]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("public/models/captioner"))
    parser.add_argument("--vision-steps", type=int, default=2500)
    parser.add_argument("--language-steps", type=int, default=1200)
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    torch.manual_seed(0)
    random = Random(0)
    processor = build_processor(known_texts(random))
    model = build_model(processor)
    print(f"{len(processor.tokenizer)} tokens, {model.num_parameters()} parameters", flush=True)
    train_vision(model, arguments.vision_steps, random)
    train_language(model, processor, arguments.language_steps, random)
    model.to(torch.float16).save_pretrained(arguments.out)
    processor.save_pretrained(arguments.out)


if __name__ == "__main__":
    main()
