"""Turn a table into the arrays of an analysis."""

__all__: list[str] = []
