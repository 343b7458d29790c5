"""Ridge regression on groups of smooth terms, whose idle groups vanish."""

__all__: list[str] = []
