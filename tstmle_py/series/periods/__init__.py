"""Find the rows that share one draw of the treatment."""

__all__: list[str] = []
