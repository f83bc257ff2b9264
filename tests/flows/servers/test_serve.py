import subprocess
import sys

PROGRAM = """
from mor_flows.servers.serve import until_interrupted

with until_interrupted():
    exec("raise KeyboardInterrupt")
raise SystemExit(0)
"""


def test_a_stop_in_the_middle_of_an_import_is_a_normal_end(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    assert subprocess.run([sys.executable, "-m", "program"], cwd=tmp_path, check=False).returncode == 0
