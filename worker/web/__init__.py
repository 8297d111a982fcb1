"""The read-only HTTP server: probes, metrics, the API and the status page."""
