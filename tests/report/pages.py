"""Simulated rows and events for reports, and a reader of the page."""

import base64
import re
import zlib
from html.parser import HTMLParser

import numpy as np
from scipy.signal import lfilter

import incipient as inc

NAMES = ["speed", "current", "heat"]
START = np.datetime64("2031-03-01", "s")


def rows(count, seed=1):
    """The current is twice the speed, give or take 0.1."""
    rng = np.random.default_rng(seed)
    speed, heat = lfilter([1], [1, -0.8], rng.standard_normal((2, count)))
    return np.column_stack([speed, 2 * speed + 0.1 * rng.standard_normal(count), heat])


def named(values, names=NAMES, seconds=None, **more):
    seconds = np.arange(len(values)) if seconds is None else seconds
    return inc.Telemetry(values, names, START + seconds, **more)


def fitted(nominal, **settings):
    return inc.DecomposedKL(**{"window": 100, "false_alarm_rate": 1e-3} | settings).fit(nominal)


def event(onset, stop, channels, timed=True, **more):
    """An event in a series that has a row every second."""
    rows = {"start": onset, "stop": stop, "onset": onset, "raised": onset + 5}
    times = {
        f"{name}_time": START + row - (name in ("stop", "raised")) if timed else None
        for name, row in rows.items()
    }
    usual = {"peak_score": 9.0, "severity": "high", "kind": "shift", "id": f"at-{onset}"}
    shares = [1 / len(channels)] * len(channels)
    return inc.Event(
        **rows, **times, cleared=stop, channels=channels, shares=shares, **usual | more
    )


def inflated(source):
    def inflate(match):
        return zlib.decompress(base64.b64decode(match[1])).decode()

    return re.sub(r'<div data-packed="([^"]*)">.*?</div>', inflate, source)


class Page(HTMLParser):
    """A report with all that is packed in it inflated, but without its style and script."""

    def __init__(self, path):
        super().__init__()
        self.source, self.text, self.tags = path.read_text("utf-8"), "", []
        bare = re.sub("<style>.*?</style>", "", self.source, count=1, flags=re.S)
        self.feed(inflated(re.sub('<script type="module">.*</script>', "", bare, flags=re.S)))
        for _, attributes in self.tags:
            numbers = ("d", "style", "viewbox", "data-low", "data-high", "data-clock")
            drawn = " ".join(attributes.get(name, "") for name in numbers)
            assert "nan" not in drawn and "inf" not in drawn

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    def each(self, tag):
        return [attributes for name, attributes in self.tags if name == tag]

    def paths(self, kind):
        return [path["d"] for path in self.each("path") if kind in path["class"].split()]
