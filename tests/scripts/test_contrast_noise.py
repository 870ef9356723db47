from matplotlib.figure import Figure

from scripts import contrast_noise


def test_a_small_study_shows_what_tof_and_the_prior_buy(monkeypatch):
    monkeypatch.setattr(contrast_noise, "MLEM_ITERATIONS", (2, 6))
    monkeypatch.setattr(contrast_noise, "OSEM_ITERATIONS", (1,))
    monkeypatch.setattr(contrast_noise, "BETAS", (0.03,))
    points = contrast_noise.study(events=200_000)
    largest = {(point.tof, point.method, point.step): point.spheres[-1] for point in points}
    contrast = {key: sphere.contrast_recovery_percent for key, sphere in largest.items()}
    noise = {key: sphere.background_variability_percent for key, sphere in largest.items()}
    assert contrast[False, "MLEM", 2] < contrast[False, "MLEM", 6] < contrast[True, "MLEM", 6]
    assert noise[True, "TV", 0.03] < noise[True, "OSEM", 1]

    assert "| yes | MLEM | 6 |" in contrast_noise.table(points)
    figure = Figure()
    contrast_noise.draw(points, figure)
    assert [len(axes.lines) for axes in figure.axes] == [4] * 6
