"""The captioner's processor and its untrained model."""

from transformers import (
    Idefics3Config,
    Idefics3ForConditionalGeneration,
    Idefics3ImageProcessor,
    Idefics3Processor,
)

from byte_bpe import train_tokenizer

SIDE = 48
PATCH = 6
# Squares of this many patches a side become one token.
SCALE_FACTOR = 4
IMAGE_TOKENS = (SIDE // PATCH // SCALE_FACTOR) ** 2
VOCABULARY = 576
PAD = "<|endoftext|>"
END_OF_TURN = "<end_of_utterance>"
ROLES = ["<|system|>", "<|user|>", "<|assistant|>"]
IMAGE_MARKERS = ["<fake_token_around_image>", "<global-img>", "<image>"]
CHAT_TEMPLATE = (
    "{% for message in messages %}"
    "{{ '<|' + message['role'] + '|>' }}"
    "{% if message['content'] is string %}{{ message['content'] }}"
    "{% else %}{% for part in message['content'] %}"
    "{% if part['type'] == 'image' %}{{ '<image>' }}{% else %}{{ part['text'] }}{% endif %}"
    "{% endfor %}{% endif %}"
    "{{ '<end_of_utterance>' }}"
    "{% endfor %}"
    "{% if add_generation_prompt %}{{ '<|assistant|>' }}{% endif %}"
)


def build_processor(texts: list[str]) -> Idefics3Processor:
    """The tokenizer has the words of `texts`, and spells any others in bytes."""
    size = {"longest_edge": SIDE}
    return Idefics3Processor(
        Idefics3ImageProcessor(size=size, max_image_size=size, do_image_splitting=False),
        train_tokenizer(texts, VOCABULARY, [PAD, END_OF_TURN, *ROLES, *IMAGE_MARKERS]),
        image_seq_len=IMAGE_TOKENS,
        chat_template=CHAT_TEMPLATE,
    )


def build_model(processor: Idefics3Processor) -> Idefics3ForConditionalGeneration:
    tokenizer = processor.tokenizer
    ids = {"pad_token_id": tokenizer.pad_token_id, "eos_token_id": tokenizer.eos_token_id}
    config = Idefics3Config(
        vision_config={
            "hidden_size": 64,
            "intermediate_size": 128,
            "num_hidden_layers": 3,
            "num_attention_heads": 2,
            "image_size": SIDE,
            "patch_size": PATCH,
        },
        text_config={
            "model_type": "llama",
            "vocab_size": len(tokenizer),
            "hidden_size": 128,
            "intermediate_size": 256,
            "num_hidden_layers": 3,
            "num_attention_heads": 4,
            "num_key_value_heads": 2,
            "max_position_embeddings": 256,
            "bos_token_id": None,
            **ids,
        },
        scale_factor=SCALE_FACTOR,
        image_token_id=processor.image_token_id,
        pad_token_id=tokenizer.pad_token_id,
        tie_word_embeddings=False,
    )
    model = Idefics3ForConditionalGeneration(config)
    model.generation_config.update(**ids)
    return model
