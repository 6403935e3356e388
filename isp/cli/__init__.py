"""The `isp` command. Each subcommand is a module that only parses and prints."""

from isp.cli.app import main

__all__ = ["main"]
