import numpy as np
import pandas as pd
import pytest

from qrisk_lib.tables import losses_from_prices, read_table

DATES = pd.to_datetime(["2024-01-04", "2024-01-03", "2024-01-02"])
NEWEST_FIRST = pd.DataFrame({"oil": [99, 90, 100], "gas": [60, 60, 50]}, index=DATES)
LOSSES = np.array([[100, 100], [-100, 0]])  # 1,000 in oil, and 500 short in gas


@pytest.mark.parametrize("positions", [[1000, -500], pd.Series({"gas": -500, "oil": 1000})])
def test_a_frame_a_file_and_an_array_give_the_losses_in_the_order_of_time(positions, tmp_path):
    NEWEST_FIRST.rename_axis("Date").to_csv(tmp_path / "prices.csv")
    table = read_table(tmp_path / "prices.csv")
    assert losses_from_prices(NEWEST_FIRST, positions) == pytest.approx(LOSSES)
    assert losses_from_prices(table, positions, columns=["oil", "gas"]) == pytest.approx(LOSSES)
    assert losses_from_prices(NEWEST_FIRST.to_numpy()[::-1], [1000, -500]) == pytest.approx(LOSSES)


def test_one_series_gives_one_series_of_relative_falls():
    assert losses_from_prices(NEWEST_FIRST["oil"]) == pytest.approx([0.1, -0.1])


@pytest.mark.parametrize(
    ("prices", "positions", "cause"),
    [
        (NEWEST_FIRST.set_axis(["4 Jan", "3 Jan", "2 Jan"]), 1, "their order is unknown"),
        (NEWEST_FIRST.set_axis(DATES[[0, 0, 1]]), 1, "has one twice"),
        (NEWEST_FIRST.reset_index(), 1, "make it the index"),
        (NEWEST_FIRST, {"oil": 1, "coal": 2}, "the positions name"),
        (NEWEST_FIRST, [1, 2, 3], "each of 2 assets"),
        ([100, np.nan, 90], 1, r"at \[1\] is nan"),
        ([100], 1, "two or more rows"),
    ],
)
def test_what_cannot_be_read_for_certain_is_refused(prices, positions, cause):
    with pytest.raises(ValueError, match=cause):
        losses_from_prices(prices, positions)
