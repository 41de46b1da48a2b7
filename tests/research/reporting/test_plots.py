import pytest

from semodem.research.reporting.plots import Line, Plot, draw_figure


def shown_range(peaks):
    rows = [[{"snr_db": 0, "psnr_db": 5}, {"snr_db": 9, "psnr_db": peak}] for peak in peaks]
    lines = [Line(str(look), points, look) for look, points in enumerate(rows)]
    return draw_figure("", [Plot("", "snr_db", "psnr_db", lines, y_span=5)], 1, []).axes[0].get_ylim()


def test_a_span_ends_at_the_highest_value():
    assert shown_range([19, 20, 21]) == pytest.approx((16, 21.2))


def test_one_far_higher_curve_does_not_push_the_others_out():
    assert shown_range([19, 20, 31]) == pytest.approx((17.5, 22.7))
