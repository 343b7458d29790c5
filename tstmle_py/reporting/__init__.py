"""Show plain data to a reader."""

__all__: list[str] = []
