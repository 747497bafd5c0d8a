import json
import os
from typing import Any

_T = json.loads(os.environ.get("INCIPIENT_T", "{}"))


def P(name: str, default: Any) -> Any:
    return _T.get(name, default)
