"""What an R script uses of the toolchain, and what Python has of it. The script is never run."""
