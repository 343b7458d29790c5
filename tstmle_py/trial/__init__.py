"""Live adaptive trials."""

__all__: list[str] = []
