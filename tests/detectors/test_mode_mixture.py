import incipient as inc
from tests.promises import Promises


class TestPromises(Promises):
    statistics = frozenset({"f", "mode"})

    def make(self, **settings):
        return inc.ModeMixture(**settings)
