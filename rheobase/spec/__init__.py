"""Parameter records and their checks, register maps, and the errors that users see."""
