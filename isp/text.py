"""The reader of text files. It lies in `stages`, which reads block files with it."""

from stages.core.text import *  # noqa: F403
