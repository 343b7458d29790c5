"""The effect of a treatment that rows share."""

__all__: list[str] = []
