"""The numerical work of sl3's learners, on arrays."""
