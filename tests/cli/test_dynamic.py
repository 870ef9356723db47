"""A dynamic scan from the simulator to its curves and its PET-BIDS files."""

import json
from pathlib import Path

import nibabel
import numpy as np
import pytest

from distrecon import read_image, read_kinetics
from tests.mpi_launch import run

SIMULATE = (
    "simulate tissues --events 20000 --duration 3600 --isotope F-18 -o dyn.h5 --blood blood.tsv"
)
JOB = "reconstruct dyn.h5 --shape 11 14 8 --voxel 16 16 16 --iterations 3 --frames 1x900,3x900"
FIELDS = {
    "Manufacturer": "none",
    "ManufacturersModelName": "a simulated cylinder",
    "TracerName": "FDG",
    "InjectedMass": "n/a",
    "InjectedMassUnits": "n/a",
    "SpecificRadioactivity": "n/a",
    "SpecificRadioactivityUnits": "n/a",
    "ModeOfAdministration": "bolus",
}


def test_curves_and_the_report_take_negative_frames_and_ki(distrecon):
    for _ in range(2):  # A verb replaces its own files.
        distrecon(SIMULATE)
        fit = "--allow-negative --kinetics patlak --blood blood.tsv --kinetics-start 900"
        distrecon(f"{JOB} {fit} -o r.h5 -o r.nii -o r.json")
        distrecon("curves r.h5 --regions dyn.h5 -o c.tsv")
    assert list(read_kinetics("r.h5")) == ["ki", "intercept"]
    assert read_image("r.nii").values.min() < 0
    table = np.genfromtxt("c.tsv", names=True, delimiter="\t")
    assert table["frame_end"].tolist() == [900, 1800, 2700, 3600]
    assert table["region_2"][-1] > table["region_1"][-1] > 5 * table["region_1_se"][-1] > 0

    Path("dyn.tsv").write_text("index\tname\n1\twhite\n")
    distrecon("curves r.nii --regions dyn.h5 -o named.tsv")
    named = np.genfromtxt("named.tsv", names=True, delimiter="\t")
    assert named["white"] == pytest.approx(table["region_1"], rel=1e-5)
    distrecon("report r.h5 -o r.html")
    assert "Kinetics" in Path("r.html").read_text("utf-8")
    assert "add -o NAME.h5" in distrecon.refusal(f"{JOB} {fit} -o r.nii")


def test_the_bids_validator_accepts_an_image_with_its_sidecar(distrecon):
    distrecon(SIMULATE)
    Path("set/sub-01/pet").mkdir(parents=True)
    Path("set/dataset_description.json").write_text('{"Name": "test", "BIDSVersion": "1.10.0"}')
    Path("fields.json").write_text(json.dumps(FIELDS))
    stem = "set/sub-01/pet/sub-01_pet"
    job = f"{JOB} -o {stem}.nii.gz -o {stem}.json --dose 40 --uptake 5"
    assert "Add to --bids-fields: Manufacturer, " in distrecon(job)
    validate = ["bids-validator-deno", "set", "--ignoreWarnings"]
    assert run(validate, DENO_NO_UPDATE_CHECK="1").returncode != 0

    assert "lacks" not in distrecon(
        f"{job} --bids-fields fields.json --scan-start 2025-03-01T14:30"
    )
    fields, header = (
        json.loads(Path(f"{stem}.json").read_text()),
        nibabel.load(f"{stem}.nii.gz").header,
    )
    assert (fields["FrameTimesStart"], fields["InjectionStart"]) == ([0, 900, 1800, 2700], -5)
    assert (header.get_xyzt_units(), header["pixdim"][4]) == (("mm", "sec"), 900)
    done = run(validate, DENO_NO_UPDATE_CHECK="1")
    assert done.returncode == 0, done.stdout
