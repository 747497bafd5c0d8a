"""One file per method. Private: the public names are in `incipient`."""
