"""A saved file with something changed raises InputError, or works."""

import io
import json
import random
import zipfile

import numpy as np
import pytest

import incipient as inc
from tests.fixtures.saved import (
    DISTINCT,
    FOLDER,
    MONITORED,
    answers,
    arrays,
    as_telemetry,
    resumed_answers,
)
from tests.fuzz.bounds import EFFORT, bounded
from tests.fuzz.mutations import mutate_array, mutate_number

FILES = [f"{name}.model" for name in DISTINCT] + [f"{name}.state" for name in MONITORED]
STRANGERS = (None, True, 0, -1, 2**70, 1.5, "", "auto", [], {}, {"tuple": []}, {"items": []})


class Saved:
    """A fixture taken apart."""

    def __init__(self, name):
        self.name = name
        with zipfile.ZipFile(FOLDER / name) as archive:
            self.members = {member: archive.read(member) for member in archive.namelist()}
        self.document = json.loads(self.members["incipient.json"])

    def places(self, node=None, path=""):
        """The path, container and key of every value in the document."""
        node = self.document if node is None else node
        for key, value in list(node.items() if isinstance(node, dict) else enumerate(node)):
            here = path if key == "fields" else f"{path}/{key}"
            yield here, node, key
            if isinstance(value, dict | list):
                yield from self.places(value, here)

    def set(self, place, value):
        node, key = next((node, key) for path, node, key in self.places() if path.endswith(place))
        node[key] = value
        return self

    def change_array(self, position, change):
        name, stream = f"{position}.npy", io.BytesIO()
        array = change(np.load(io.BytesIO(self.members[name])))
        np.save(stream, array.copy(order="C"))
        self.members[name] = stream.getvalue()
        return f"{array.dtype}{array.shape} {array.ravel()[:6]}"

    def mutate(self, rng):
        places = list(self.places())
        leaves = [(p, node, key) for p, node, key in places if isinstance(node[key], int | float)]
        path, node, key = rng.choice(leaves if rng.random() < 0.7 else places)
        value, roll = node[key], rng.random()
        if key == "array" and f"{value}.npy" in self.members and roll < 0.9:
            return f"{path} = {self.change_array(value, lambda a: mutate_array(rng, a))}"
        if isinstance(value, int | float) and roll < 0.9:
            node[key] = mutate_number(rng, value)
        elif roll < 0.3:
            del node[key]
            return f"{path} deleted"
        elif roll < 0.5 and isinstance(value, list) and value:
            node[key] = rng.choice((value[:-1], value[1:], value * 2, value[::-1]))
        else:
            _, other, other_key = rng.choice(places)
            node[key] = json.loads(json.dumps(rng.choice((*STRANGERS, other[other_key]))))
        return f"{path} = {str(node[key])[:60]}"

    def write(self, path):
        with zipfile.ZipFile(path, "w") as archive:
            for name, data in (
                self.members | {"incipient.json": json.dumps(self.document)}
            ).items():
                archive.writestr(name, data)
        return path


def use(name, path):
    """Open the file in place of a fixture, and do with it what a user would."""
    inputs = arrays("inputs", name)
    if name.endswith(".state"):
        model = inc.load((FOLDER / name).with_suffix(".model"))
        monitor = model.monitor(resume=path, patience="30s")
        resumed_answers(monitor, inputs)
        json.dumps([notice.to_dict() for notice in monitor.open_events()])
        return
    model = inc.load(path)
    answers(model, inputs)
    if hasattr(model, "monitor"):
        model.describe()
        monitor = model.monitor()
        for rows in (slice(0, 50), slice(50, 51), slice(51, 60)):
            monitor.push(as_telemetry(inputs)[rows])


def fault(name, path):
    """What went wrong, other than a refusal."""
    try:
        with bounded():
            use(name, path)
    except inc.InputError:
        pass
    except Exception as error:
        frame = pytest.ExceptionInfo.from_exception(error).traceback[-1]
        return f"{frame.path.name}:{frame.lineno + 1} {error!r:.100}"
    return None


@pytest.mark.parametrize("name", FILES)
def test_changed_values(name, tmp_path):
    use(name, Saved(name).write(tmp_path / "changed"))  # or every case might be refused for nothing
    faults = []
    for case in range(25 * EFFORT):
        rng, saved = random.Random(f"{name} {case}"), Saved(name)
        changes = [saved.mutate(rng) for _ in range(rng.choice((1, 1, 1, 2)))]
        if found := fault(name, saved.write(tmp_path / "changed")):
            faults.append(f"{found} from {changes}")
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize(
    ("name", "place", "value"),
    [
        ("v1/subspace.model", "/kernel/coef0", -1.0),
        ("v1/decomposed-kl.model", "/curves/items/0/0", "no such evidence"),
        ("v1/mixture.model", "/reference/habits", None),
        ("v1/decomposed-kl-timed.model", "/probes/0/window/timed", False),
        ("v1/local-kl.model", "/reference/channels", 2**20),
    ],
)
def test_parts_that_do_not_fit_together_are_refused_on_loading(name, place, value, tmp_path):
    path = Saved(name).set(place, value).write(tmp_path / "changed")
    with pytest.raises(inc.InputError, match="is a damaged model file"):
        inc.load(path)


@pytest.mark.parametrize(
    ("name", "place"),
    [("v1/auto.state", "/waiting/0/tuple/0"), ("v1/decomposed-kl-timed.state", "/cursor/next_end")],
)
def test_a_time_beyond_64_bits_is_refused_on_resuming(name, place, tmp_path):
    model = inc.load((FOLDER / name).with_suffix(".model"))
    path = Saved(name).set(place, 2**70).write(tmp_path / "changed")
    with pytest.raises(inc.InputError, match="is a damaged .* file.*64 bits"):
        model.monitor(resume=path)


def test_a_clock_that_begins_after_its_rows_is_refused(tmp_path):
    path = Saved("v2/auto.state").set("/coverage/start", 65536).write(tmp_path / "changed")
    with pytest.raises(inc.InputError, match="is a damaged"):
        inc.load(FOLDER / "v2/auto.model").monitor(resume=path)


def test_an_array_header_with_an_open_bracket_is_refused(tmp_path):
    saved = Saved("v1/limits.model")
    saved.members["0.npy"] = saved.members["0.npy"].replace(b"}", b"(", 1)
    with pytest.raises(inc.InputError, match="is a damaged model file"):
        inc.load(saved.write(tmp_path / "limits.model"))


@pytest.mark.parametrize("name", ["v1/limits.model", "v1/decomposed-kl-timed.state"])
def test_changed_bytes(name, tmp_path):
    """Of the zip's directory, and of an array's header inside a sound zip."""
    rng, path = random.Random(name), tmp_path / "changed"

    def damaged(data, span):
        data = bytearray(data)
        for _ in range(rng.randint(1, 3)):
            data[rng.choice(span)] = rng.choice((rng.randrange(256), *b"\0\xff(){}',9"))
        return data

    whole = (FOLDER / name).read_bytes()
    for _ in range(40 * EFFORT):
        path.write_bytes(damaged(whole, range(whole.index(b"PK\1\2"), len(whole))))
        assert not fault(name, path)
        saved = Saved(name)
        saved.members["0.npy"] = damaged(saved.members["0.npy"], range(70))
        assert not fault(name, saved.write(path))
