"""Which columns hold the time, and how stamps and counts become UTC."""
