"""TIFF, page by page, with every tag that is not about storage carried over raw."""

from nlm_cli.io.tiff.reader import read
from nlm_cli.io.tiff.writer import write

__all__ = ["read", "write"]
