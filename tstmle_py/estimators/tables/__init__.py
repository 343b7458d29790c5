"""The further tables that any effect can have: by delay, by modifier, by unit, and the placebo."""

__all__: list[str] = []
