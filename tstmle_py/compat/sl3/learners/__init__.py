"""sl3's single learners, by family."""
