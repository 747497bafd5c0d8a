"""Several detectors, calibrated together to one false-alarm rate."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from sklearn.base import clone

from incipient.detection.fitting.charts import ChartFit
from incipient.detection.fitting.nominal import Nominal
from incipient.detection.fitting.plan import Plan
from incipient.detectors.base import Detector
from incipient.errors import InputError
from incipient.numerics.arrays import as_choice


@dataclass(eq=False, repr=False)
class Ensemble(Detector):
    """Any detectors, at any window lengths and on any channels, as one.

    Short windows catch jumps quickly, and long ones catch what is faint. The ensemble's windows
    are those of its shortest member; each longer member looks back from the same end, and joins
    in once its own window is full. `false_alarm_rate` holds for all members together.

    The ensemble's `step`, `false_alarm_rate`, `max_gap` and event settings replace the members'.
    Its `window`, `min_samples`, `cleaning` and `lags` serve the members that leave theirs at the
    default. A statistic is named after its member, as in "decomposed-kl[300].mean_shift".

    Parameters
    ----------
    members : detectors
        They need not be fitted, and are not changed. To `set_params` and `GridSearchCV` the first
        is `members__0`, and its window is `members__0__window`.

    Examples
    --------
    >>> import incipient as inc
    >>> both = inc.Ensemble([inc.DecomposedKL(window=20), inc.DecomposedKL(window=200)])
    >>> both = both.set_params(members__1__window=100).fit(inc.simulate.small_satellite(orbits=12))
    >>> print(both.describe())
    Ensemble on 7 channels ...
    Member decomposed-kl[20]...
    Member decomposed-kl[100]...
    """

    members: Sequence[Detector] = ()

    _rules = ("calibrated",)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The settings by name; with `deep`, those of the members too."""
        settings = super().get_params(deep)
        for key, member in self._keyed_members().items() if deep else ():
            settings[key] = member
            settings |= {f"{key}__{name}": value for name, value in member.get_params().items()}
        return settings

    def set_params(self, **settings: Any) -> Self:
        """Change settings, and return the ensemble. A member is copied before it is changed."""
        nested = {key: settings.pop(key) for key in list(settings) if key.startswith("members__")}
        super().set_params(**settings)
        if nested:
            self.members = self._changed_members(nested)
        return self

    def _keyed_members(self) -> dict[str, Detector]:
        members = self.members if isinstance(self.members, list | tuple) else ()
        return {f"members__{i}": m for i, m in enumerate(members) if isinstance(m, Detector)}

    def _changed_members(self, settings: dict[str, Any]) -> list[Detector]:
        members, keys = list(self.members), self._keyed_members()
        # In sorted order a member is replaced before its own settings are changed.
        for key, value in sorted(settings.items()):
            position, _, name = key.removeprefix("members__").partition("__")
            if f"members__{position}" not in keys:
                raise InputError(
                    f"{key} names none of the {len(members)} members: give a position from 0, "
                    "as in members__0__window"
                )
            i = int(position)
            members[i] = clone(members[i]).set_params(**{name: value}) if name else value
        return members

    def _members(self, nominal: Nominal) -> Sequence[Detector]:
        members = self.members
        if not isinstance(members, list | tuple) or not members:
            raise InputError("members must be a list of one or more detectors")
        if strangers := [member for member in members if not isinstance(member, Detector)]:
            raise InputError(f"members must be detectors, not {strangers[0]!r}")
        return members

    def _designs(self, nominal: Nominal) -> list[Plan | ChartFit]:
        return member_plans(self, self._members(nominal), nominal)

    def _findings(self) -> list[str]:
        return [*member_lines(self), *super()._findings()]


def member_plans(
    whole: Detector, members: Sequence[Detector], nominal: Nominal
) -> list[Plan | ChartFit]:
    """The members' plans, with the settings that they left alone taken from `whole`."""
    as_choice(whole.rule, "rule", whole._rules)
    plans: list[Plan | ChartFit] = []
    for member in members:
        if member.rule != "calibrated":
            raise InputError(
                f"members are calibrated together, so none can have rule={member.rule!r}"
            )
        shared = {
            name: getattr(whole, name)
            for name in ("window", "min_samples", "cleaning", "lags")
            if getattr(member, name) == getattr(Detector, name)
        }
        plans += clone(member).set_params(**shared)._designs(nominal)
    return plans


def member_lines(whole: Detector) -> list[str]:
    """A line for each method and window, however many groups of channels it is run on."""
    groups: dict[str, list[int]] = {}
    for probe in whole._fitted.probes:
        filtered = probe.dynamics is not None and probe.dynamics.lookback > 0
        name = probe.name.partition("#")[0] + " on filtered rows" * filtered
        groups.setdefault(name, []).append(len(probe.columns) - len(probe.commands))
    return [
        f"Member {name}: {sum(sizes):,} channel{'s' * (sum(sizes) > 1)}"
        + (f" in {len(sizes)} groups" if len(sizes) > 1 else "")
        for name, sizes in groups.items()
    ]
