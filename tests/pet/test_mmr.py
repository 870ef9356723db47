"""The measured Siemens mMR scan, as a cylinder's and with its crystals and delayeds."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from distrecon import read_image
from distrecon.io.events import mmr
from scripts.mmr_rings import ring_contrast
from tests.cli.terminal import Terminal, reconstructed

# Thick slices gather the few counts; the rings run along z.
SLAB = "--shape 51 63 3 --voxel 4 4 100 --center 0 0 5 --max-pairs 5e6"


def test_knowing_the_gaps_removes_the_rings(samples, tmp_path):
    cylinder, crystals = (
        ring_contrast(reconstructed(samples / "mmr" / name, tmp_path, SLAB))
        for name in ("prompts.h5", "small_listmode_file.l")
    )
    assert cylinder > 0.1
    assert abs(crystals) < 0.015


@pytest.mark.parametrize("stored", ["--sensitivity s.h5", "--checkpoint c.h5 --resume"])
def test_files_made_with_even_crystals_still_serve(samples, tmp_path, capsys, monkeypatch, stored):
    monkeypatch.chdir(tmp_path)
    distrecon = Terminal(capsys)
    scan, grid = samples / "mmr" / "small_listmode_file.l", "--shape 9 9 3 --voxel 30 30 80"
    job = f"reconstruct {scan} {grid} --max-pairs 1e5"
    with monkeypatch.context() as earlier:
        earlier.setattr(mmr, "BLOCK_PROFILE", np.sign(mmr.BLOCK_PROFILE))
        distrecon(f"{job} --iterations 1 --checkpoint c.h5 -o s.h5")
        distrecon(f"{job} --iterations 2 -o whole.h5")
    assert "was made for" not in distrecon(f"{job} --iterations 2 {stored} -o later.h5")
    np.testing.assert_allclose(read_image("later.h5").values, read_image("whole.h5").values, 1e-4)


def test_the_defaults_show_the_brain(samples, tmp_path):
    image = reconstructed(samples / "mmr" / "prompts.h5", tmp_path)
    smooth = gaussian_filter(image.values, 1.5)
    inside = np.argwhere(smooth > 0.35 * smooth.max())
    size_mm = (np.ptp(inside, axis=0) + 1) * image.grid.voxel_mm
    assert size_mm == pytest.approx([125, 180, 120], abs=15)
