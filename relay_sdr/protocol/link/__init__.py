"""The stages from one link's gains to its pairwise key."""
