"""Jobs for worker processes, which must be able to import them."""

import time

from relay.service.processes.child import requests


def echo(prefix, channel):
    for request in requests(channel):
        if request == "raise":
            raise ValueError("as asked")
        if request == "hang":
            time.sleep(600)
        channel.send(prefix + request)
