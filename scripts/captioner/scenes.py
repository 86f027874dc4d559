"""Draws pictures of one coloured shape on a plain ground."""

import cmath
import math
from dataclasses import dataclass
from random import Random

from PIL import Image, ImageDraw

Point = tuple[float, float]
Rgb = tuple[int, int, int]


def _star(corners: int, inner_radius: float = 1.0) -> list[Point]:
    angles = (2 * math.pi * corner / corners for corner in range(corners))
    radii = [1.0, inner_radius] * corners
    return [(r * math.sin(a), -r * math.cos(a)) for a, r in zip(angles, radii, strict=False)]


def _cross(arm: float) -> list[Point]:
    quarter = [complex(-arm, -1), complex(arm, -1), complex(arm, -arm)]
    turned = (point * 1j**turns for turns in range(4) for point in quarter)
    return [(point.real, point.imag) for point in turned]


def _heart() -> list[Point]:
    """Two half circles on the upper sides of a square that stands on its corner."""
    arc = [math.radians(degrees) for degrees in range(-135, 46, 10)]
    right = [(0.4 + 0.566 * math.cos(a), -0.3 + 0.566 * math.sin(a)) for a in arc]
    return [*right, (0.0, 0.9), *((-x, y) for x, y in reversed(right))]


CIRCLE = [(0.9 * x, 0.9 * y) for x, y in _star(48)]
# Each is an outline around the origin, and perhaps that of a hole.
SHAPES: dict[str, list[list[Point]]] = {
    "circle": [CIRCLE],
    "ring": [CIRCLE, [(0.55 * x, 0.55 * y) for x, y in CIRCLE]],
    "square": [[(-0.8, -0.8), (0.8, -0.8), (0.8, 0.8), (-0.8, 0.8)]],
    "triangle": [[(0.0, -0.9), (1.0, 0.8), (-1.0, 0.8)]],
    "star": [[(1.1 * x, 1.1 * y + 0.1) for x, y in _star(10, 0.42)]],
    "cross": [_cross(0.3)],
    "heart": [_heart()],
}
COLOURS: dict[str, Rgb] = {
    "red": (222, 52, 56),
    "orange": (245, 135, 35),
    "yellow": (245, 205, 30),
    "green": (50, 170, 90),
    "blue": (50, 120, 230),
    "purple": (145, 80, 205),
    "pink": (245, 125, 185),
}
GROUNDS: dict[str, Rgb] = {
    "white": (246, 247, 250),
    "cream": (250, 236, 204),
    "grey": (84, 92, 106),
    "black": (22, 24, 36),
}
# Radii and centres are shares of the picture's side.
SIZES = {"small": (0.15, 0.18), "large": (0.22, 0.25)}
PLACES = {
    "top left": (0.29, 0.29),
    "top right": (0.71, 0.29),
    "middle": (0.5, 0.5),
    "bottom left": (0.29, 0.71),
    "bottom right": (0.71, 0.71),
}
CHOICES = {
    "size": list(SIZES),
    "colour": list(COLOURS),
    "shape": list(SHAPES),
    "place": list(PLACES),
    "ground": list(GROUNDS),
}
SUPERSAMPLING = 4


@dataclass(frozen=True)
class Scene:
    size: str
    colour: str
    shape: str
    place: str
    ground: str


def random_scene(random: Random) -> Scene:
    return Scene(**{fact: random.choice(names) for fact, names in CHOICES.items()})


def _near(colour: Rgb, spread: int, random: Random) -> tuple[int, ...]:
    return tuple(min(255, max(0, part + random.randint(-spread, spread))) for part in colour)


def draw(scene: Scene, side: int, random: Random) -> Image.Image:
    """The scene leaves open the exact tints, radius, tilt and centre."""
    canvas = side * SUPERSAMPLING
    centre = complex(*(at + random.uniform(-0.04, 0.04) for at in PLACES[scene.place]))
    scale = cmath.rect(random.uniform(*SIZES[scene.size]), math.radians(random.uniform(-10, 10)))
    mask = Image.new("L", (canvas, canvas))
    for outline, ink in zip(SHAPES[scene.shape], (255, 0), strict=False):
        points = (canvas * (centre + scale * complex(x, y)) for x, y in outline)
        ImageDraw.Draw(mask).polygon([(point.real, point.imag) for point in points], fill=ink)
    picture = Image.new("RGB", (side, side), _near(GROUNDS[scene.ground], 6, random))
    picture.paste(_near(COLOURS[scene.colour], 14, random), mask=mask.reduce(SUPERSAMPLING))
    return picture
