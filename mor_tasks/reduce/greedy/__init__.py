"""The greedy loop, and the methods of the literature that choose their points by it."""
