"""The `fbdinfer` command: its arguments, its subcommands, what they print and where they write."""

from fbdinfer.cli.app import main

__all__ = ["main"]
