"""What a result was made with: the user's code, the files that a run opened, and the call."""
