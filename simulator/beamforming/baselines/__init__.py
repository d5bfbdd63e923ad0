"""The designs that Algorithm 1 is compared with."""
