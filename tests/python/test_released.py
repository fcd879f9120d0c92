import shutil

from support import ROOT


def test_the_released_program_and_its_pickled_estimator(script, tmp_path):
    shutil.copytree(ROOT / "tests/released/cc3083b", tmp_path, dirs_exist_ok=True)
    script((tmp_path / "program.py").read_text())
    assert (tmp_path / "new/python/report.html").exists()
