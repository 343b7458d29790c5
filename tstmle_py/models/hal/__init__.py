"""The highly adaptive lasso's solver."""

__all__: list[str] = []
