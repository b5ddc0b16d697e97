"""What statistical procedures are made of: the Monte Carlo loop, trends and curves."""
