import pytest

from scripts.__main__ import STUDIES, main


@pytest.mark.parametrize("study", STUDIES)
def test_every_study_loads_and_describes_itself(study, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([study, "--help"])
    usage, description, *_ = capsys.readouterr().out.split("\n\n")
    assert f"scripts {study}" in usage and description.endswith(".")
