"""Check what an estimate assumes."""

__all__: list[str] = []
