"""Find a model's file, unpack it, and tell from its content which reader it needs."""
