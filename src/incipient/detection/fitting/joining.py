"""Models of separate groups of channels, joined into one."""

from collections import Counter
from dataclasses import replace

import numpy as np

from incipient.detection.fitting.assembly import numbered
from incipient.detection.model import Model
from incipient.detection.scoring.charts import Thresholds
from incipient.telemetry.schema import Schema


def joined_model(models: list[Model], order: list[str]) -> Model:
    """Its channels are in `order`, then any others. The groups share the false-alarm rate."""
    schemas = [model.schema for model in models]
    names = list(dict.fromkeys([*order, *(name for each in schemas for name in each.channels)]))
    position = {name: j for j, name in enumerate(names)}
    schema = Schema(
        names,
        schemas[0].named,
        {name: words for each in schemas for name, words in each.labels.items()},
        {name: unit for each in schemas for name, unit in each.units.items()},
        [name for each in schemas for name in each.empty],
        new_labels={},
    )
    charted = sum(int((~c.series.residual).sum()) for model in models for c in model.charts)
    bands, touched = np.zeros((3, len(names))), Counter[str]()
    probes, charts, set_aside = [], [], []
    for model in models:
        place = np.array([position[name] for name in model.schema.channels], np.int64)
        bands[:, place] = model.bands
        touched.update(model.touched)
        for probe in model.probes:
            probes.append(
                replace(probe, name=probe.name.partition("#")[0], columns=place[probe.columns])
            )
        for own in model.charts:
            inputs = replace(own.inputs, columns=place[own.inputs.columns])
            thresholds = replace(Thresholds.for_channels(charted), crowd=own.thresholds.crowd)
            charts.append(replace(own, inputs=inputs, thresholds=thresholds))
        set_aside += [replace(s, channels=place[s.channels].tolist()) for s in model.set_aside]
    quiet = max(model.rules.quiet for model in models)
    echo = max(model.rules.echo for model in models)
    return replace(
        models[0],
        schema=schema,
        probes=numbered(probes),
        charts=charts,
        tests=sum(model.tests for model in models),
        rules=replace(models[0].rules, quiet=quiet, patience=quiet, echo=echo),
        bands=bands,
        touched=dict(touched),
        set_aside=sorted(set_aside, key=lambda each: each.start_time or each.start),
    )
