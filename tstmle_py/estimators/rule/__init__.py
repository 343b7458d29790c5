"""A rule that is learned from the past."""

__all__: list[str] = []
