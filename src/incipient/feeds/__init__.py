"""A live feed of text, as `incipient watch` takes it. Nothing here is public.

bytes -> lines -> Record (records) -> Sample (parsing) -> new samples (replay) -> Monitor (watcher)
"""
