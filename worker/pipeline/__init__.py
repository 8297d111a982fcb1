"""A telegram's way from raw bytes to the outbox."""
