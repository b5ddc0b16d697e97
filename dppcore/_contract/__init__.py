"""The contract: protocols, hooks, the registry, parameters, errors and the shared values."""
