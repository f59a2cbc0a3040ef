"""Makes one chosen write or sync fail, among SQLite's own as well as those of the record files."""

import _sqlite3
import ctypes
import errno
import os
from collections import Counter
from contextlib import contextmanager
from ctypes import CFUNCTYPE, POINTER, c_int, c_int64, c_void_p
from pathlib import Path
from unittest import mock

_IOERR_WRITE, _IOERR_FSYNC = 778, 1034
_METHODS, _WRITE, _SYNC = 19, 3, 5  # the slots of sqlite3_io_methods
_Open = CFUNCTYPE(c_int, c_void_p, c_void_p, POINTER(c_void_p), c_int, c_void_p)
_Write = CFUNCTYPE(c_int, c_void_p, c_void_p, c_int, c_int64)
_Sync = CFUNCTYPE(c_int, c_void_p, c_int)


class _Vfs(ctypes.Structure):
    """The start of sqlite3_vfs."""

    _fields_ = (("numbers", c_int * 3), ("links", c_void_p * 3), ("open", c_void_p))


class FailingDisk:
    def __init__(self, failing: int | None) -> None:
        """`failing` counts the operations from 0. With None, they are only counted."""
        self.operations: Counter[str] = Counter()
        self._failing = failing
        self._kept: list[object] = []  # SQLite holds bare pointers to these

    @contextmanager
    def installed(self):
        """Every connection opened inside must be closed inside."""
        find = ctypes.CDLL(getattr(_sqlite3, "__file__", None)).sqlite3_vfs_find
        find.restype = POINTER(_Vfs)
        vfs = find(None).contents
        real_open, real_fsync, real_write_bytes = vfs.open, os.fsync, Path.write_bytes

        def open_file(own, name, file, flags, flags_out):
            status = _Open(real_open)(own, name, file, flags, flags_out)
            if status == 0:
                file[0] = self._failing_methods(file[0])
            return status

        def fsync(descriptor):
            self._raise_if_due("record sync")
            real_fsync(descriptor)

        def write_bytes(path, content):
            real_write_bytes(path, content[: len(content) // 2])
            self._raise_if_due("record write")
            real_write_bytes(path, content)

        vfs.open = self._pointer(_Open(open_file))
        try:
            with mock.patch("os.fsync", fsync), mock.patch.object(Path, "write_bytes", write_bytes):
                yield self
        finally:
            vfs.open = real_open

    def _failing_methods(self, address):
        methods = (c_void_p * _METHODS)(*(c_void_p * _METHODS).from_address(address))
        write, sync = _Write(methods[_WRITE]), _Sync(methods[_SYNC])
        methods[_WRITE] = self._pointer(_Write(lambda *a: _IOERR_WRITE if self._is_due("index write") else write(*a)))
        methods[_SYNC] = self._pointer(_Sync(lambda *a: _IOERR_FSYNC if self._is_due("index sync") else sync(*a)))
        return self._pointer(methods)

    def _pointer(self, thing):
        self._kept.append(thing)
        return ctypes.cast(thing, c_void_p).value

    def _is_due(self, operation):
        self.operations[operation] += 1
        return self.operations.total() - 1 == self._failing

    def _raise_if_due(self, operation):
        if self._is_due(operation):
            raise OSError(errno.EIO, os.strerror(errno.EIO))
