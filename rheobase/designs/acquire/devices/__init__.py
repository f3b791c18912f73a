"""The chips around `acquire`, as components that check how they are driven."""
