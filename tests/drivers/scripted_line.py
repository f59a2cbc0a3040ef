"""A stand-in for the line under an IEC 101 station."""

E5 = b"\xe5"


class ScriptedLine:
    """Gives its replies in turn, and then E5 for ever."""

    def __init__(self, *replies):
        self.replies, self.requests = list(replies), []

    def ask(self, request, find_answer):
        self.requests.append(request)
        return find_answer(self.replies.pop(0) if self.replies else E5)

    @property
    def controls(self):
        return [request[4 if request[0] == 0x68 else 1] for request in self.requests]
