import pytest
import incipient as inc
from tests.promises import Promises

class TestPromises(Promises):
    statistics = frozenset({"angle"})

    def make(self, **settings):
        return inc.KernelSubspace(**settings)
