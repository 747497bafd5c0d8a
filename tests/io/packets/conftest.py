import pytest

import incipient as inc
from incipient.errors import collecting_warnings


@pytest.fixture
def decode(write):
    """Reads packets by a definition. Gives the telemetry, and the warnings as one text."""

    def decode(packets, definition, **keywords):
        path = write(b"".join(packets), "pass.bin")
        with collecting_warnings() as messages:
            telemetry = inc.read(path, xtce=write(definition, "mission.xml"), **keywords)
        return telemetry, "\n".join(messages)

    return decode
