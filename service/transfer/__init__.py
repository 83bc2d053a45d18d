"""History in and out: CSV logs, and whole sessions as JSON."""
