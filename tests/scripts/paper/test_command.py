from dataclasses import replace

import pytest

from distrecon import Settings
from scripts.__main__ import main
from scripts.paper.experiments import Run
from scripts.paper.phantom import transmission
from scripts.paper.record import measure


def test_a_run_is_made_once_and_drawn(tmp_path, capsys):
    name = "transmission-10000-at-16-factor"
    arguments = [name, "--pixels", "16", "--threads", "1", "--output", str(tmp_path)]
    main(["paper", *arguments])
    first, made = capsys.readouterr().out, (tmp_path / f"{name}.npz").stat()
    assert "| (15) | 1,000 |" in first
    assert len(list(tmp_path.glob("paper-transmission-10000-*.png"))) == 2
    main(["paper", *arguments])
    assert capsys.readouterr().out.endswith(first[first.index("| run |") :])
    assert (tmp_path / f"{name}.npz").stat().st_mtime_ns == made.st_mtime_ns


def test_an_unknown_run_is_refused_with_the_names(tmp_path, capsys):
    with pytest.raises(SystemExit):
        main(["paper", "figure-3", "--output", str(tmp_path)])
    assert "emission-osl" in capsys.readouterr().err


def test_a_search_gives_its_best_beta_to_the_run(tmp_path):
    scan, plain = transmission(100, 32), Settings(iterations=30, threads=1)
    rivals = tuple(Run(f"{b}", "", scan, replace(plain, beta=b)) for b in (1e-5, 0.02, 1e-4))
    tuned = Run("tuned", "", scan, plain, rivals=rivals).finished(tmp_path, threads=1)
    assert tuned.curves["mse"] == measure(scan, rivals[1].settings).curves["mse"]
