"""Random scenarios, each with its true answer, that measure what "sound" is worth."""
