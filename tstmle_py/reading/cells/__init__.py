"""Read what one cell says: a number, a duration, a time of day or a date."""

__all__: list[str] = []
