"""A register of any width on one sparsely sampled wire, whose cost follows the number of its occupied lines."""
