"""One entry point per target."""

__all__: list[str] = []
