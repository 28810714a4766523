"""Synthetic sample logs, example configs, and the code that makes the samples."""
