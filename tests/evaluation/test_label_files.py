"""Labels in the forms in which they are published."""

import numpy as np
import pandas as pd
import pytest

import incipient as inc
from incipient.evaluation import evaluate, read_labels

TELEMANOM = """chan_id,spacecraft,anomaly_sequences,class,num_values
P-1,SMAP,"[[2, 3], [8, 9], [5, 5]]","[contextual, contextual, point]",10
S-1,SMAP,"[[0, 4]]",[point],12
S-1,SMAP,"[[6, 6]]",[point],12
"""
TIME = pd.date_range("2024-03-20", periods=10, freq="s")
DATA = inc.Telemetry(np.zeros((10, 1)), time=TIME.to_numpy())
FLAGS = [0, 0, 1, 1, 0, 1, 0, 0, 0, 0]


def test_telemanom_counts_the_last_row_in(tmp_path):
    (path := tmp_path / "labeled_anomalies.csv").write_text(TELEMANOM)
    assert read_labels(path, DATA, where={"chan_id": "P-1"}).tolist() == [[2, 4], [8, 10], [5, 6]]
    assert evaluate(FLAGS, pd.read_csv(path)[:1]).anomalous_rows == 5
    with pytest.warns(inc.InputWarning, match="12 rows, but the data has 10"):
        assert read_labels(path, DATA, where={"chan_id": "S-1"}).tolist() == [[0, 5], [6, 7]]
    with pytest.raises(inc.InputError, match="several series"):
        read_labels(path, DATA)
    path.write_text(TELEMANOM.replace("[8, 9]", "[8]"))
    with pytest.raises(inc.InputError, match="no list of rows"):
        read_labels(path, DATA, where={"chan_id": "P-1"})


@pytest.mark.parametrize("mark", ["1", "x", "TRUE"])
@pytest.mark.parametrize("form", ["timed", "numbered", "quoted", "lines"])
def test_a_column_that_is_marked_or_left_blank(tmp_path, mark, form):
    frame = pd.DataFrame({"anomaly": [mark * flag for flag in FLAGS]})
    text = (
        frame.set_index(TIME).to_csv()
        if form == "timed"
        else frame.to_csv(index=form == "numbered")
    )
    (path := tmp_path / "labels.csv").write_text(
        text.replace('""', "") if form == "lines" else text
    )
    assert read_labels(path, DATA).tolist() == FLAGS


def test_blanks_beside_zeros_stay_unlabelled():
    assert evaluate([0, 1, 0], [np.nan, 1, np.nan]).nominal_rows == 2
    assert evaluate([0, 1, 0], [np.nan, 1, 0]).nominal_rows == 1
