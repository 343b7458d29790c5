"""Turn an export into one row for each time."""

__all__: list[str] = []
