"""TIFF. tifffile reads the tags and names the axes; pixels are placed and checked here."""

from nlm_cli.io.tiff.reader import read
from nlm_cli.io.tiff.writer import write

__all__ = ["read", "write"]
