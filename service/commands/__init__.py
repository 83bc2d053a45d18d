"""Subcommands of `drifttune`."""
