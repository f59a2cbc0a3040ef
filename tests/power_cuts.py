"""Ends a piece of work as a power cut would: with no clean-up."""

import itertools
import os

_CUT = 9


def is_cut_off(work, step):
    """Do the work in a child that dies before its sync, rename or removal of this number. False if it finished."""
    calls = itertools.count()

    def mortal(function):
        return lambda *arguments: os._exit(_CUT) if next(calls) == step else function(*arguments)

    if not (child := os.fork()):
        try:
            os.fsync, os.replace, os.unlink = map(mortal, (os.fsync, os.replace, os.unlink))
            work()
            os._exit(0)
        finally:
            os._exit(1)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert status in (0, _CUT)
    return status == _CUT
