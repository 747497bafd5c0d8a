"""Delimited text: bytes become lines, the syntax is found, and lines become blocks of cells."""
