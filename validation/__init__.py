"""The parity suite, the simulation studies and the benchmarks: ``python -m validation``."""
