"""Read files, check roles, and build contexts and blocks."""

__all__: list[str] = []
