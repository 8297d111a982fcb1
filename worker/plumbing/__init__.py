"""What any long-running process needs. It knows nothing of the weather."""
