"""The backends, and replay of recordings through them."""
