"""Seeded time-lapses whose true lineage is known."""

from ._movie import demo, demo_truth, movie
from ._points import points
from ._shapes import budding_yeast, epithelium, mother_machine, rod_colony

__all__ = [
    "budding_yeast",
    "demo",
    "demo_truth",
    "epithelium",
    "mother_machine",
    "movie",
    "points",
    "rod_colony",
]
