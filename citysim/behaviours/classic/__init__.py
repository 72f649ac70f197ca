"""Published models, with their papers' own rules, for comparison."""
