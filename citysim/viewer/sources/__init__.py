"""Where the people come from: a running simulation, or a recording."""
