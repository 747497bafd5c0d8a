"""Typed faces of the compiled kernels. Private: the public names are in `incipient`."""
