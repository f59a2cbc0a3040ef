"""Two ends of a PeerLink in memory."""


class Link:
    def __init__(self):
        self.inbox, self.other, self.is_up = [], self, True

    def send(self, message):
        self.other.inbox.append(message)

    def receive(self):
        """While it is down, messages are held, as a broker holds them."""
        if not self.is_up:
            return []
        messages, self.inbox = self.inbox, []
        return messages


def linked_pair():
    one, other = Link(), Link()
    one.other, other.other = other, one
    return one, other
