import pytest

from mor_flows.environment.migration import migrating


def test_a_creation_that_was_cut_short_starts_afresh_and_a_finished_one_is_kept(tmp_path):
    database = tmp_path / "new" / "mlflow.db"
    with pytest.raises(KeyboardInterrupt), migrating(database, "mlflow"):
        database.write_text("half")
        raise KeyboardInterrupt
    with migrating(database, "mlflow"):
        assert not database.exists()
        database.write_text("whole")
    with migrating(database, "mlflow"):
        assert database.read_text() == "whole"


def test_an_interrupted_upgrade_never_deletes_the_database(tmp_path):
    database = tmp_path / "mlflow.db"
    database.write_text("years of runs")
    with pytest.raises(KeyboardInterrupt), migrating(database, "mlflow"):
        raise KeyboardInterrupt
    with migrating(database, "mlflow"):
        assert database.read_text() == "years of runs"
