"""Combine learners by their held-out errors."""

__all__: list[str] = []
