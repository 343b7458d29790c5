"""The held-out predictions that every target starts from."""

__all__: list[str] = []
