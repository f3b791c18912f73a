"""The chips around ours, as components that answer within the clock loop and check us."""
