"""Knows whether keiho itself is well, and says so when it is not."""
