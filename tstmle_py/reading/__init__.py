"""Turn bytes into a typed table."""

__all__: list[str] = []
