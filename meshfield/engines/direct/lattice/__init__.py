"""The smooth tail of a wide endless kernel, summed on a lattice instead of pair by pair."""
