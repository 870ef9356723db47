"""What the headers of other programs' series state."""

import numpy as np
import pytest

from distrecon import InputError, mu_map_from_ct, read_image
from distrecon.job.calibration import _to_start
from tests.io.images.dicom.examples import AXIAL, pydicom, write_ct


def item(**attributes):
    dataset = pydicom.Dataset()
    for keyword, value in attributes.items():
        setattr(dataset, keyword, value)
    return dataset


def write_enhanced(path, unit, group, keyword):
    """Two frames or gates of three slices. The later one comes first, and has 200 for 100."""
    order = [(time, z) for time in (2, 1) for z in range(3)]
    own = [
        item(
            PlanePositionSequence=[item(ImagePositionPatient=[0, 0, 3 * z])],
            **{f"{group}Sequence": [item(**{keyword: time})]},
        )
        for time, z in order
    ]
    mapping = item(RealWorldValueSlope=2.5, RealWorldValueIntercept=1.0)
    mapping.MeasurementUnitsCodeSequence = [item(CodeValue=unit)]
    shared = item(
        PlaneOrientationSequence=[item(ImageOrientationPatient=list(AXIAL))],
        PixelMeasuresSequence=[item(PixelSpacing=[3, 3])],
        RealWorldValueMappingSequence=[mapping],
    )
    dataset = item(SOPClassUID=pydicom.uid.EnhancedPETImageStorage, Modality="PT")
    dataset.SharedFunctionalGroupsSequence, dataset.PerFrameFunctionalGroupsSequence = [shared], own
    pixels = np.array([np.full((4, 4), 100 * time, np.uint16) for time, _ in order])
    dataset.set_pixel_data(pixels, "MONOCHROME2", 16)
    dataset.save_as(path, enforce_file_format=True)
    return path


@pytest.mark.parametrize(
    ("unit", "units", "group", "keyword"),
    [
        ("Bq/ml", "Bq/mL", "FrameContent", "TemporalPositionIndex"),
        ("{SUVbw}g/ml", "{SUVbw}g/ml", "CardiacSynchronization", "NominalCardiacTriggerDelayTime"),
    ],
)
def test_enhanced_pet_is_mapped_and_put_in_order(tmp_path, unit, units, group, keyword):
    image = read_image(write_enhanced(tmp_path / "a.dcm", unit, group, keyword))
    assert (image.values[0, 0, 0].tolist(), image.units) == ([251, 501], units)


def test_an_unknown_order_is_named(tmp_path, caplog):
    read_image(
        write_enhanced(tmp_path / "a.dcm", "Bq/ml", "FrameContent", "FrameAcquisitionNumber")
    )
    assert "in which order" in caplog.text


@pytest.mark.parametrize(("reference", "factor"), [("START", 1), ("ADMIN", 0.5), ("NONE", 1)])
def test_activity_is_brought_to_the_start_of_its_series(tmp_path, caplog, reference, factor):
    tracer = item(RadionuclideHalfLife=1200, RadiopharmaceuticalStartDateTime="20250301235000")
    pet = {"Modality": "PT", "Units": "BQML", "RadiopharmaceuticalInformationSequence": [tracer]}
    image = read_image(write_ct(tmp_path, DecayCorrection=reference, **pet))
    assert _to_start(image) == pytest.approx(factor)
    assert ("decay correction NONE" in caplog.text) == (reference == "NONE")


def test_a_map_may_leave_out_the_patient(tmp_path):
    ct = read_image(write_ct(tmp_path))
    assert "Müller" in str(mu_map_from_ct(ct).provenance)
    assert "Müller" not in str(mu_map_from_ct(ct, anonymous=True).provenance)


def test_an_mr_is_refused_as_a_ct(tmp_path):
    mr = read_image(write_ct(tmp_path, Modality="MR", RescaleIntercept=2000))
    with pytest.raises(InputError, match="is an MR"):
        mu_map_from_ct(mr, kvp=120)
