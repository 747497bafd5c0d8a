"""The pipeline that every detector shares. Private: the public names are in `incipient`."""
