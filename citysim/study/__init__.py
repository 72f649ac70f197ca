"""Many runs of several variants, on one machine or a cluster, and how they compare."""
