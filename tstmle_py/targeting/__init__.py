"""Fluctuation, variance and confidence sequences."""

__all__: list[str] = []
