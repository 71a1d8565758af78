"""Datasets, networks and recipes."""
