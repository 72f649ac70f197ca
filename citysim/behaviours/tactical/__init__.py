"""Which way? Each gives the next layer a point to aim at, or a halt."""
