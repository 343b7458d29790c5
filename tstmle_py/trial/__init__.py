"""Live trials."""

__all__: list[str] = []
