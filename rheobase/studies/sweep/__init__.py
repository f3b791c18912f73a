"""A grid of parameters over many recordings: its plan, its jobs, the ranking and the report."""
