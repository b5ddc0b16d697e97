"""The built-in approximations."""
