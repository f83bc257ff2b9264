"""Run the stages in order, and repeat reduction and verification until a model passes."""
