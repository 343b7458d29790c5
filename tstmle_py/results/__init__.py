"""Result objects, diagnostics, tables, plots and the report."""

__all__: list[str] = []
