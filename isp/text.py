"""The reader of text files. It lies in `stages`, which reads block files with it."""

from stages.core.text import (
    MOST_TEXT_BYTES,
    MOST_TOML_BYTES,
    blaming,
    check_format,
    file_size,
    parse_toml,
    plain_keys,
    printable,
    read_text,
    read_toml,
)

__all__ = [
    "MOST_TEXT_BYTES",
    "MOST_TOML_BYTES",
    "blaming",
    "check_format",
    "file_size",
    "parse_toml",
    "plain_keys",
    "printable",
    "read_text",
    "read_toml",
]
