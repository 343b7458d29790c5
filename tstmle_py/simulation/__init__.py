"""Simulated processes, studies and power."""

__all__: list[str] = []
