"""Converts a trained model to int8, checks it, and generates its C."""

from ectopy_quantize.exporter import export

__all__ = ["export"]
