"""What a plugin's author reads: the protocols, hooks, registry, parameters and errors."""
