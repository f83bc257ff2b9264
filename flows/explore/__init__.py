"""The flow that explores a macromodel against limits, and its MLflow run."""
