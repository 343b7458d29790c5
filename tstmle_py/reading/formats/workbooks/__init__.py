"""Spreadsheets."""

__all__: list[str] = []
