"""A city's day: trips by purpose, from land use and the clock."""
