"""What was found, as data."""

__all__: list[str] = []
