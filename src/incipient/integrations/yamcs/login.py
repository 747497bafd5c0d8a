"""A client that logs in with the credentials in the environment, which no message ever shows."""

import functools
import os
from typing import Any

from incipient.errors import InputError, import_extra
from incipient.integrations.yamcs.connection import TIMEOUT_SECONDS


def logged_in(url: str) -> Any:
    """A new `YamcsClient`. Without credentials it is the server's guest."""
    yamcs = import_extra("yamcs.client", "yamcs", "the Yamcs adapter")
    if "@" in url:
        raise InputError("the URL may hold no credentials: set YAMCS_USERNAME and YAMCS_PASSWORD")
    credentials = _credentials(yamcs)
    # The client's WebSocket would not read this variable by itself, though its requests do.
    client = yamcs.YamcsClient(url, tls_verify=os.environ.get("REQUESTS_CA_BUNDLE") or True)
    # Logging in here, and not in the constructor, puts a limit on the wait for that too.
    context, session = client.ctx, client.ctx.session
    session.request = functools.partial(session.request, timeout=TIMEOUT_SECONDS)
    if credentials is not None:
        context.credentials = credentials.login(session, context.auth_root, None)
    return client


def _credentials(yamcs: Any) -> Any:
    key = os.environ.get("YAMCS_API_KEY", "").strip()
    username, password = os.environ.get("YAMCS_USERNAME"), os.environ.get("YAMCS_PASSWORD")
    if key and (username or password):
        raise InputError("set either YAMCS_API_KEY, or YAMCS_USERNAME and YAMCS_PASSWORD")
    if bool(username) != bool(password):
        raise InputError("YAMCS_USERNAME and YAMCS_PASSWORD must be set together")
    if not (key.isascii() and key.isprintable()):  # the error for a bad header would quote it
        raise InputError("YAMCS_API_KEY has a character that no key has")
    if key:
        return yamcs.APIKeyCredentials(key)
    return yamcs.Credentials(username, password) if username else None
