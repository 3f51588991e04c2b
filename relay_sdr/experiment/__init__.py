"""Local runs and their results."""
