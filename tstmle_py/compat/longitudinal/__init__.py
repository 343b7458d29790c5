"""The R package ltmle."""
