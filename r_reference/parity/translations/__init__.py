"""The R scripts of the parity suite, line for line in Python."""
