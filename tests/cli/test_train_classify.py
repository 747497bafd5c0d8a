import numpy as np
import pandas as pd
import pytest

import incipient as inc

QUICK = "--particles", 4, "--iterations", 1


def write(path, seed=0, labels=("quiet", "=loud"), count=16):
    rng = np.random.default_rng(seed)
    parts = [
        pd.DataFrame(
            {"segment": i, "value": rng.normal(size=90 + i) * 9 ** (i % 2), "label": labels[i % 2]}
        )
        for i in range(count)
    ]
    pd.concat(parts).to_csv(path, index=False)
    return path


@pytest.fixture
def model(cli, tmp_path):
    done = cli(
        "train", write(tmp_path / "a.csv"), "-o", tmp_path / "m", "--normal", "quiet", *QUICK
    )
    assert (done.status, done.err) == (0, "")
    assert "16 segments of 2 classes" in done.out
    return tmp_path / "m"


def test_classify_prints_classes_and_scores(cli, model, tmp_path):
    done = cli("classify", model, write(tmp_path / "b.csv", seed=1), "--fail-on-alarm")
    lines = [line.split() for line in done.out.splitlines()]
    assert done.status == 1
    assert lines[0] == ["segment", "class", "margin", "alarm", "label"]
    assert [line[1] for line in lines[1:17]] == ["quiet", "=loud"] * 8
    assert ["accuracy", "100.00%"] in lines


def test_classify_writes_files(cli, model, tmp_path):
    data = write(tmp_path / "b.csv", seed=1, count=2)
    for name in ("out.csv", "out.parquet"):
        assert cli("classify", model, data, "-o", tmp_path / name).status == 0
    assert pd.read_csv(tmp_path / "out.csv")["class"].tolist() == ["quiet", "'=loud"]
    assert pd.read_parquet(tmp_path / "out.parquet")["alarm"].tolist() == [0, 1]
    assert "already reads" in cli("classify", model, data, "-o", data).err


def test_a_damaged_segment_is_refused_or_skipped(cli, model, tmp_path):
    data = write(tmp_path / "b.csv", count=1)
    data.write_text(data.read_text() + "stub,1.0,quiet\n")
    refused = cli("classify", model, data)
    assert refused.status == 2
    assert "segment 'stub' has 1 samples" in refused.err
    skipped = cli("classify", model, data, "--skip-damaged")
    assert skipped.out.splitlines()[2].split() == ["stub", "-", "-", "-", "quiet"]
    assert "'stub' is left out" in skipped.err


def test_a_folder_for_each_class(cli, tmp_path):
    rng = np.random.default_rng(0)
    for i in range(12):
        folder = tmp_path / "data" / str(i % 2)
        folder.mkdir(parents=True, exist_ok=True)
        np.savetxt(folder / f"{i}.txt", rng.normal(size=80) * 9 ** (i % 2))
    assert "Normal: '0'" in cli("train", tmp_path / "data", "-o", tmp_path / "m", *QUICK).out
    done = cli("classify", tmp_path / "m", tmp_path / "data" / "0", "--fail-on-alarm")
    assert (done.status, len(done.out.splitlines())) == (0, 7)
    assert "has no labels" in cli("train", tmp_path / "data" / "0", "-o", tmp_path / "n").err


def test_a_single_class_is_refused(cli, tmp_path):
    done = cli("train", write(tmp_path / "a.csv", labels=("a", "a")), "-o", tmp_path / "m")
    assert done.status == 2
    assert "only one class" in done.err
    assert not (tmp_path / "m").exists()


def test_a_detector_is_not_a_classifier(cli, tmp_path):
    inc.DecomposedKL(window=20).fit(np.random.default_rng(0).normal(size=(4000, 2))).save(
        tmp_path / "m"
    )
    done = cli("classify", tmp_path / "m", write(tmp_path / "a.csv"))
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert "holds a detector (DecomposedKL)" in done.err
