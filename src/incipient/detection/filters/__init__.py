"""What is taken out of the rows before they are scored."""
