"""The effect of changing a dose."""
