"""The contract: protocols, hooks, the registry, parameters and errors."""
