"""The effect of one treatment."""

__all__: list[str] = []
