"""Which sinks take an event."""
