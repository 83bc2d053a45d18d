"""`drifttune import` and `drifttune export`."""

import click

COMMANDS: list[click.Command] = []
