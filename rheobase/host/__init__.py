"""What runs on the computer: recordings, event tables, scores and result folders."""
