"""Single learners, with their kernels."""

__all__: list[str] = []
