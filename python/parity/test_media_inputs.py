"""From real files to an encoder's input: the engine against Pillow, libsndfile and transformers."""

import json
import subprocess
from copy import deepcopy

import numpy as np
import pytest
import soundfile
import soxr
import transformers
from PIL import Image, ImageOps
from transformers.image_transforms import convert_to_rgb

from .conftest import ROOT
from .media_files import PICTURES, SOUNDS, write_picture, write_sound
from .tiny_media import MEDIA_CONFIGS, media_processor

# One level of a pixel is at least 0.007 once it is normalized, so this allows only float rounding.
PIXEL_TOLERANCE = 1e-6
SAMPLE_TOLERANCE = 1e-4
MEL_TOLERANCE = 1e-4
# After resampling, against soxr: the largest and the mean difference. Features span a range of 2.
RESAMPLED_TOLERANCES = 0.02, 1e-4

SHAPES = [(61, 40), (40, 61), (33, 33), (5, 3), (200, 7), (1, 50)]
# A tiny model, another class for its image processor, and changes to its settings.
VARIANTS = {
    "idefics3": ("idefics3", None, {}),
    "unsplit": ("idefics3", None, {"do_image_splitting": False}),
    "unscaled": ("idefics3", None, {"do_resize": False, "resample": 3}),
    "uneven": ("idefics3", None, {"size": {"longest_edge": 41}, "resample": 2}),
    "one-tile": ("idefics3", None, {"size": {"longest_edge": 16}}),
    "smolvlm": ("smolvlm", None, {}),
    "clip": ("llava-clip", None, {}),
    "cropped": ("llava-clip", None, {"size": {"shortest_edge": 22}, "do_normalize": False}),
    "padded": ("llava-clip", "LlavaImageProcessor", {"do_pad": True}),
    "siglip": ("llava-siglip", None, {}),
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """Asks python/parity/probes/media-probe.ts."""
    out = tmp_path_factory.mktemp("media") / "values"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "encoding": "utf-8"}
    with subprocess.Popen(["node", ROOT / "dist/probe/media-probe.js"], **pipes) as process:

        def read(file, model=None):
            line = json.dumps({"file": file, "model": model, "out": out}, default=str)
            print(line, file=process.stdin, flush=True)
            answer = json.loads(process.stdout.readline())
            assert "error" not in answer, answer["error"]
            return np.fromfile(out, np.float32), answer

        yield read


def save(folder, name, processor):
    transformers.AutoConfig.for_model(**deepcopy(MEDIA_CONFIGS[name])).save_pretrained(folder)
    processor.save_pretrained(folder)
    return folder


def open_picture(path):
    """Not load_image, which drops the alpha before a processor can lay it on white."""
    image = ImageOps.exif_transpose(Image.open(path))
    # Pillow would clip 16 bits to 8, and so make nearly all of the picture white.
    return (
        Image.fromarray((np.array(image) >> 8).astype(np.uint8)) if image.mode == "I;16" else image
    )


def check_picture(read, path, model, processor):
    values, answer = read(path, model)
    expected = processor(text="<image>", images=[open_picture(path)], return_tensors="pt")
    assert answer["text"] == processor.tokenizer.decode(expected["input_ids"][0])
    np.testing.assert_allclose(values, expected["pixel_values"].flatten(), 0, PIXEL_TOLERANCE)


def check_sound(read, path, model, processor):
    values, answer = read(path, model)
    channels, rate = soundfile.read(path, dtype="float32", always_2d=True)
    samples = channels.mean(1)
    if rate != 16000:
        # As in librosa, the length is rounded up.
        samples = np.append(soxr.resample(samples, rate, 16000), 0)[
            : -(-len(samples) * 16000 // rate)
        ]
    expected = processor(text="<|AUDIO|>", audio=samples, sampling_rate=16000, return_tensors="np")
    assert answer["text"] == processor.tokenizer.decode(expected["input_ids"][0])
    assert answer["usedFrames"] == expected["feature_attention_mask"].sum()
    difference = abs(values - expected["input_features"].flatten())
    largest, mean = RESAMPLED_TOLERANCES if rate != 16000 else (MEL_TOLERANCE, MEL_TOLERANCE)
    assert difference.max() <= largest
    assert difference.mean() <= mean


@pytest.mark.parametrize("name", PICTURES)
def test_pixels_are_pillows(read, tmp_path, name):
    values, facts = read(write_picture(tmp_path / name))
    expected = convert_to_rgb(open_picture(tmp_path / name), return_numpy=True)
    np.testing.assert_array_equal(values.reshape(facts["height"], facts["width"], 3), expected)


@pytest.mark.parametrize("name", SOUNDS)
def test_samples_are_libsndfiles(read, tmp_path, name):
    values, facts = read(write_sound(tmp_path / name))
    expected, rate = soundfile.read(tmp_path / name, always_2d=True)
    assert (facts["sampleRate"], facts["frames"]) == (rate, len(expected))
    np.testing.assert_allclose(values, expected.mean(1), 0, SAMPLE_TOLERANCE)


@pytest.mark.parametrize("variant", VARIANTS)
def test_pixel_values_and_tokens(read, tmp_path, variant):
    name, other_class, changes = VARIANTS[variant]
    processor = media_processor(name)
    own = processor.image_processor
    chosen = getattr(transformers, other_class) if other_class else type(own)
    processor.image_processor = chosen.from_dict(own.to_dict() | changes)
    model = save(tmp_path / "model", name, processor)
    for shape in SHAPES:
        check_picture(read, write_picture(tmp_path / "plain.png", *shape), model, processor)
    if not changes:
        for file in PICTURES:
            check_picture(read, write_picture(tmp_path / file), model, processor)


def test_mel_features_and_tokens(read, tmp_path):
    processor = media_processor("qwen2_audio")
    processor.feature_extractor = transformers.WhisperFeatureExtractor(128, chunk_length=2)
    model = save(tmp_path / "model", "qwen2_audio", processor)
    for name in SOUNDS:
        check_sound(read, write_sound(tmp_path / name), model, processor)
    for seconds in [0.05, 0.061, 0.0701, 1.999, 2.5]:
        for name in ["16-bit.wav", "24-bit.wav"]:
            check_sound(read, write_sound(tmp_path / name, seconds), model, processor)


@pytest.mark.parametrize(
    ("config", "settings", "reference"),
    [
        (
            {"model_type": "idefics3", "scale_factor": 4, "vision_config": {"patch_size": 16}},
            {"size": {"longest_edge": 2048}, "max_image_size": {"longest_edge": 512}},
            "Idefics3ImageProcessor",
        ),
        (
            {"model_type": "llava", "vision_config": {"patch_size": 14}},
            {"feature_extractor_type": "CLIPFeatureExtractor", "size": 336, "crop_size": 336},
            "CLIPImageProcessor",
        ),
        ({"model_type": "qwen2_audio"}, {"feature_size": 128}, "WhisperFeatureExtractor"),
    ],
    ids=["smolvlm-256m", "llava-1.5", "qwen2-audio"],
)
def test_published_sizes_in_the_older_layout(read, tmp_path, config, settings, reference):
    (tmp_path / "config.json").write_text(json.dumps(config))
    (tmp_path / "preprocessor_config.json").write_text(json.dumps(settings))
    prepare = getattr(transformers, reference).from_pretrained(tmp_path)
    if config["model_type"] == "qwen2_audio":
        path = write_sound(tmp_path / "16-bit.wav", 3)
        features = prepare(soundfile.read(path)[0], sampling_rate=16000)["input_features"]
        expected, tolerance = features, MEL_TOLERANCE
    else:
        path = write_picture(tmp_path / "plain.jpg", 500, 190)
        pixels = prepare(open_picture(path), return_tensors="pt")["pixel_values"]
        expected, tolerance = pixels, PIXEL_TOLERANCE
    np.testing.assert_allclose(read(path, tmp_path)[0], expected.flatten(), 0, tolerance)
