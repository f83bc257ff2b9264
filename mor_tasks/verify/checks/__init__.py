"""Each check looks at the evidence alone, and never asks which kind of original gave it."""
