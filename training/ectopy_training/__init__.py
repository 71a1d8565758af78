"""Training from seeded TOML recipes. Importing this package does not import TensorFlow."""

from ectopy_training.recipe import Recipe, list_recipes
from ectopy_training.runner import train

__all__ = ["Recipe", "list_recipes", "train"]
