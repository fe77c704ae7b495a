"""Which vehicle gets which order."""
