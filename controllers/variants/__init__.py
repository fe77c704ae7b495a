"""Our variants of the published laws. Each wraps its law, which knows nothing of it."""
