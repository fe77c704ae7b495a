"""A scenario beside a real road: its detector records, validation and fitting."""
