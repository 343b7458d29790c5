"""Turn each kind of file into a table."""

__all__: list[str] = []
