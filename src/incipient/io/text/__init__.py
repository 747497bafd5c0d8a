"""Delimited text: bytes become lines, the dialect is found, and lines become blocks of cells."""
