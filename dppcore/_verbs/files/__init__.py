"""Reading, writing and saving."""
