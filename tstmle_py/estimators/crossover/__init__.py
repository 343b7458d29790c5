"""Student's t on the periods, where they are too few or too regular for models."""

__all__: list[str] = []
