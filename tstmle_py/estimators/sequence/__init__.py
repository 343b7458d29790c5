"""The effect of a sequence of treatments."""

__all__: list[str] = []
