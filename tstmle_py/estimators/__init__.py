"""One file per target."""

__all__: list[str] = []
