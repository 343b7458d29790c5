"""Effects per row, and columns that vary by row, where the treatment was drawn by period."""

__all__: list[str] = []
