"""Say where Prefect and MLflow are, and prepare their settings and databases. Neither is imported."""
