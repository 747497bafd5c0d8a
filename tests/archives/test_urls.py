"""Archives, models and outputs by URL: in fsspec's memory, and in an S3 mock on loopback."""

import gzip
import os
import socket
import uuid

import fsspec
import numpy as np
import pytest

import incipient as inc
from tests.feeds import assert_scored, eventful, fitted, scatter, write

pytestmark = pytest.mark.filterwarnings("ignore::incipient.InputWarning")

DATA = eventful()


@pytest.fixture
def memory():
    yield (url := f"memory://{uuid.uuid4().hex}")
    if (system := fsspec.filesystem("memory")).exists(url):
        system.rm(url, recursive=True)


def put(url, data):
    fsspec.filesystem("memory").pipe(url, data)


@pytest.fixture
def s3_at(monkeypatch):
    """Points the AWS libraries at a port of this machine, and at nothing else."""

    def point(port):
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            monkeypatch.delenv(name)
        for name, value in {
            "ENDPOINT_URL": f"http://127.0.0.1:{port}",
            "EC2_METADATA_DISABLED": "true",
            "CONFIG_FILE": os.devnull,
            "SHARED_CREDENTIALS_FILE": os.devnull,
            "ACCESS_KEY_ID": "testing",
            "SECRET_ACCESS_KEY": "testing",
            "DEFAULT_REGION": "us-east-1",
        }.items():
            monkeypatch.setenv(f"AWS_{name}", value)
        monkeypatch.setenv("no_proxy", "127.0.0.1")

    return point


def test_a_folder_by_url_scores_as_on_disk(memory, tmp_path):
    for file in scatter(tmp_path, DATA, 1):
        put(f"{memory}/year=2030/{file.name}", file.read_bytes())
    put(f"{memory}/_SUCCESS", b"not telemetry")
    summary = assert_scored(fitted(), f"{memory}/", DATA, tmp_path)
    assert not summary.failures and str(summary.files[0]).startswith(memory)


def test_each_format_reads_as_on_disk(memory, tmp_path):
    np.save(tmp_path / "a.npy", DATA.values)
    text = write(tmp_path / "a.csv", DATA).read_bytes()
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(text))
    write(tmp_path / "a.parquet", DATA, 100)
    for file in tmp_path.iterdir():
        put(f"{memory}/{file.name}", file.read_bytes())
        for url in f"{memory}/{file.name}", file.as_uri():
            np.testing.assert_array_equal(inc.read(url).values, DATA.values)


def test_the_commands_read_and_write_urls(memory, cli, tmp_path):
    put(data := f"{memory}/in/a.csv", write(tmp_path / "a.csv", DATA).read_bytes())
    model = f"{memory}/model"
    assert cli("fit", f"{memory}/in", "-o", model).status == 0
    assert inc.load(model).channels_ == DATA.channels
    cli("score", model, tmp_path / "a.csv", "-o", tmp_path / "scores.csv")
    done = cli("score", model, data, "--each", "-o", f"{memory}/{{name}}.csv.gz")
    packed = fsspec.filesystem("memory").cat(f"{memory}/a.csv.gz")
    assert done.status == 0 and gzip.decompress(packed) == (tmp_path / "scores.csv").read_bytes()
    assert cli("inspect", data).status == cli("scan", data).status == 0
    for arguments, cause in [
        ((model, f"{memory}/in", "-o", data), "is also an input"),
        ((model, f"{memory}/lost.csv"), "lost.csv cannot be read: No such file"),
        ((f"{memory}/lost", data), "cannot open the model"),
        ((model, "nonesuch://a/b.csv"), "cannot reach nonesuch://a/b.csv"),
        ((model, data, "--planned", data), "not a URL"),
        ((model, "memory://me:secret@a/b.csv"), "a password in a URL"),
    ]:
        done = cli("score", *arguments)
        assert done.status == 2 and cause in done.err and "secret" not in done.err


@pytest.mark.slow
def test_workers_read_from_s3(s3_at, tmp_path):
    import boto3
    from distributed import Client, LocalCluster
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    try:
        s3_at(server.get_host_and_port()[1])
        store = boto3.client("s3", endpoint_url=os.environ["AWS_ENDPOINT_URL"])
        store.create_bucket(Bucket="mission")
        for file in scatter(tmp_path, DATA, 2):
            store.put_object(Bucket="mission", Key=f"eps/{file.name}", Body=file.read_bytes())
        fitted("auto").save("s3://mission/eps.model")
        detector = inc.load("s3://mission/eps.model")
        assert detector._fitted.fingerprint == fitted("auto")._fitted.fingerprint
        with pytest.raises(inc.InputError, match="s3://absent/eps.model"):
            detector.save("s3://absent/eps.model")
        with (
            LocalCluster(
                n_workers=2,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                local_directory=str(tmp_path),
            ) as cluster,
            Client(cluster, set_as_default=False) as client,
        ):
            settings = {"client": client, "part_rows": 400}
            assert_scored(detector, "s3://mission/eps", DATA, tmp_path, **settings)
    finally:
        server.stop()


@pytest.mark.slow
def test_a_store_that_does_not_answer_is_one_line(s3_at, cli, tmp_path):
    fitted().save(model := tmp_path / "model")
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        s3_at(ours.getsockname()[1])
        for arguments in (model, "s3://mission/eps"), ("s3://mission/eps.model", model):
            done = cli("score", *arguments)
            assert done.status == 2 and done.err.count("\n") == 1
            assert "cannot reach s3://mission/eps" in done.err
