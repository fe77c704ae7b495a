"""What a controller sees when it cannot see everything."""
