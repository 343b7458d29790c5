"""An estimate that can be looked at after every row."""

__all__: list[str] = []
