"""One behaviour a file; named models are lists of them."""
