"""How an object shows itself in a notebook."""

from typing import Any


class Displayed:
    """`incipient.report.notebook` writes the HTML, and is loaded only when a notebook asks."""

    def _repr_html_(self) -> str:
        from incipient.report.notebook import html_of

        return html_of(self)

    def _repr_mimebundle_(self, **_: Any) -> dict[str, str]:
        return {"text/plain": repr(self), "text/html": self._repr_html_()}
