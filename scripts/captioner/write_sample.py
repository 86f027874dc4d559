"""Writes the picture sample: each picture has three captions, and no row names its style."""

import argparse
import io
import json
from pathlib import Path
from random import Random
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from captions import STYLES, fill
from scenes import draw, random_scene

PICTURES = 80
PICTURE_SIDE = 160
SAMPLE_TEMPLATES = {
    # The captioner's own stories have "a" here, which does not suit "orange".
    "story": STYLES["story"].template.replace("time a", "time the"),
    "record": STYLES["record"].template,
    "cheer": STYLES["cheer"].template,
}


def sample_files() -> dict[str, bytes]:
    random = Random("sample")
    pictures = {}
    rows = []
    for index in range(PICTURES):
        scene, name, png = random_scene(random), f"{index:02}.png", io.BytesIO()
        draw(scene, PICTURE_SIDE, random).save(png, "PNG", optimize=True)
        pictures[name] = png.getvalue()
        for template in random.sample(list(SAMPLE_TEMPLATES.values()), len(SAMPLE_TEMPLATES)):
            rows.append({"file_name": name, "caption": fill(template, scene, random)})
    return {"metadata.jsonl": "".join(json.dumps(row) + "\n" for row in rows).encode(), **pictures}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("public/samples/shapes.zip"))
    with ZipFile(parser.parse_args().out, "w") as archive:
        for name, contents in sample_files().items():
            # A ZipInfo has a fixed date, so the same files make the same archive.
            archive.writestr(ZipInfo(name), contents, ZIP_DEFLATED)


if __name__ == "__main__":
    main()
