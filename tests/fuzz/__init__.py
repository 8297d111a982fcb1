"""Coverage-guided fuzzing of our own parsers: every input gives a result or a clear error."""
