"""JMA's free public feed: Atom indexes, and the files that they list."""
