"""The stages from the two links' pairwise keys to keys that A and B share."""
