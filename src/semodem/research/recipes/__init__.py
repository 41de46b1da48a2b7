"""Recipes: what to build and how to train it. The shipped ones lie beside this file."""

from semodem.research.recipes.reading import read_recipe
from semodem.research.recipes.schema import Recipe

__all__ = ["Recipe", "read_recipe"]
