"""What a comparison's runs show, as values. `words` and `plots` only present these."""
