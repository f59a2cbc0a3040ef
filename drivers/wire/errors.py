"""The one error that the codecs raise."""


class WireError(Exception):
    """The bytes are not what the protocol allows."""
