"""Files as `datasets`, pandas and pyarrow write them, and chat templates that need repair."""

import json
import shutil

import pandas as pd
import pyarrow as pa
import pytest
from datasets import ClassLabel, Dataset, DatasetDict, load_dataset
from transformers import AutoTokenizer

from chorale import data
from chorale.recipe import parse_recipe
from chorale.tokens import Encoder

from .conftest import ROOT, STARTER, engine, write_lines

TEMPLATES = json.loads((ROOT / "src/testing/templates.json").read_text())


def called(name, **arguments):
    call = {"type": "function", "function": {"name": name, "arguments": arguments}}
    return {
        "messages": [
            {"role": "user", "content": f'It\'s "{name}"\n\\ \x07 é 🙂'},
            {"role": "assistant", "content": "", "tool_calls": [call]},
        ]
    }


CALLS = [called("fire", cone=6, steps=["dry", "heat"]), called("glaze", colour="blue", dip=True)]


def rows_of(path, *flags):
    return engine("inspect", path, "--rows", *flags)


def test_padded_structs_and_printed_cells_give_the_rows_that_they_were_made_from(tmp_path):
    table = pa.Table.from_pylist(CALLS)
    Dataset(table).to_parquet(tmp_path / "a.parquet")
    Dataset(table).save_to_disk(tmp_path / "saved")
    pd.DataFrame(CALLS).to_csv(tmp_path / "python.csv", index=False)
    with pa.CompressedOutputStream(tmp_path / "a.jsonl.zst", "zstd") as stream:
        stream.write(write_lines(tmp_path / "a.jsonl", CALLS).read_bytes())
    for name in ["a.parquet", "saved", "python.csv", "a.jsonl.zst"]:
        assert rows_of(tmp_path / name) == CALLS, name

    pa.Table.from_pylist(CALLS[:1]).to_pandas().to_csv(tmp_path / "numpy.csv", index=False)
    assert "array(" in (tmp_path / "numpy.csv").read_text()
    assert rows_of(tmp_path / "numpy.csv") == CALLS[:1]


def test_class_names_come_from_a_saved_folder_and_from_its_zip(tmp_path):
    def split(*labels):
        rows = Dataset.from_dict({"text": [f"Pot {at}" for at in labels], "label": list(labels)})
        return rows.cast_column("label", ClassLabel(names=["whole", "cracked"]))

    DatasetDict(train=split(1, 0), unsupervised=split(-1)).save_to_disk(tmp_path / "saved")
    packed = shutil.make_archive(tmp_path / "saved", "zip", tmp_path, "saved")
    for path in [tmp_path / "saved", packed]:
        assert [row["label"] for row in rows_of(path)] == ["cracked", "whole"]


@pytest.mark.parametrize("subset", ["listed", "globbed", "housed"])
def test_a_split_has_the_rows_that_load_dataset_gives_it(tmp_path, subset):
    folder = tmp_path / "set"
    for path in ["a", "b", "deep/er/b2", "fr/train-1", "fr/train-2", "fr/dev"]:
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        write_lines(folder / f"{path}.jsonl", [{"text": path}])
    configs = [
        {"config_name": "listed", "data_files": [{"split": "train", "path": ["[ab].jsonl"]}]},
        {"config_name": "globbed", "data_files": "**/b*.jsonl"},
        {"config_name": "housed", "data_dir": "fr"},
    ]
    (folder / "README.md").write_text(f"---\nconfigs: {json.dumps(configs)}\n---\n")
    expected = load_dataset(str(folder), subset, cache_dir=tmp_path / "cache")
    assert rows_of(folder, "--subset", subset) == [
        row for rows in expected.values() for row in rows
    ]


@pytest.mark.parametrize("name", TEMPLATES)
def test_the_python_package_repairs_a_template_as_the_engine_does(probe, tmp_path, name):
    shutil.copytree(STARTER, tmp_path, dirs_exist_ok=True)
    (tmp_path / "chat_template.jinja").write_text(TEMPLATES[name])
    ask, reply = {"role": "user", "content": "Who?"}, {"role": "assistant", "content": "I."}
    reasoned = {**reply, "reasoning_content": "Hm."}
    rows = [
        {"messages": [{"role": "system", "content": "Be brief."}, ask, reply, ask, reasoned]},
        {"messages": [ask, reasoned, ask, reply]},
        {"messages": [ask, {**reply, "content": "<think>So.</think> Me."}]},
        {"prompt": [{"role": "system", "content": "Be."}, ask, reply, ask], "completion": [reply]},
        {"text": "The end.<|end|>\n"},
    ]
    encode = Encoder(AutoTokenizer.from_pretrained(tmp_path), parse_recipe({}))
    ours = probe("tokenize", model=tmp_path, examples=rows)["examples"]
    assert [(each["tokens"], each["supervised"]) for each in ours] == [
        (each.tokens, each.supervised) for each in map(encode, rows)
    ]


@pytest.mark.parametrize(("copies", "others"), [(362, 1), (333, 30), (200, 200)])
def test_many_duplicates_are_split_as_in_the_engine(tmp_path, copies, others):
    prompts = ["Same"] * copies + [f"Q{at}" for at in range(others)]
    rows = [{"prompt": prompt, "completion": "A"} for prompt in prompts]
    write_lines(tmp_path / "rows.jsonl", rows)
    (facts,) = engine("inspect", tmp_path / "rows.jsonl")
    assert len(data.split(rows, 0.1, 42)[1]) == facts["held_out"] < copies
