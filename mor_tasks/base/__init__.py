"""These are the helpers of every stage: errors, the machine, linear algebra and expressions."""
