"""The model's address space. Pages are real, so that faults and contents are; locks are notes."""

import ctypes
import errno
import mmap
import os
from ctypes import c_int, c_long, c_size_t, c_void_p
from dataclasses import dataclass

READ, WRITE, EXEC = 1, 2, 4
SHARED, PRIVATE = 1, 2
HOST_ANON, HOST_FIXED, HOST_PAGE = mmap.MAP_ANON, 0x10, mmap.PAGESIZE

host = ctypes.CDLL(None, use_errno=True)
host.mmap.restype = c_long
host.mmap.argtypes = c_void_p, c_size_t, c_int, c_int, c_int, c_long
host.munmap.argtypes = c_void_p, c_size_t
host.mprotect.argtypes = c_void_p, c_size_t, c_int
host.mincore.argtypes = c_void_p, c_size_t, c_void_p


class Failure(Exception):
    """The call fails with the errno of this name."""


def answer(name):
    if name != "ok":
        raise Failure(name)


@dataclass(eq=False)
class Backing:
    """What one mmap made."""

    start: int
    file: int = -1
    private: bool = True
    split: bool = False
    forked: bool = False


@dataclass
class Page:
    backing: Backing
    protection: int = READ | WRITE
    most_protection: int = READ | WRITE | EXEC
    locks: int = 0
    translated: bool = True
    cleaned: bool = False
    count: int = 1  # of pages that it stands for
    own: bool = False  # the interpreter's, which the model never touches


class Memory:
    def __init__(self, system):
        self.system, self.size = system, system.page_size
        self.heap_block = ctypes.create_string_buffer(16)
        code = [ctypes.pythonapi.Py_GetVersion, ctypes.pythonapi.getpid]
        own = [id(None), ctypes.addressof(self.heap_block)]
        own += [ctypes.cast(function, c_void_p).value for function in code]
        self.pages = {self.down(address): Page(Backing(address), own=True) for address in own}
        # The rest of the interpreter, at an address that is never touched.
        self.pages[1 << 44] = Page(Backing(1 << 44), count=(24 << 20) // self.size, own=True)

    def down(self, address):
        return address - address % self.size

    def up(self, address):
        return self.down(address + self.size - 1)

    def leading(self, start, end):
        """The pages up to the first hole, and whether there is one."""
        run = {}
        while start < end and start in self.pages:
            run[start] = self.pages[start]
            start += self.size
        return run, start < end

    def within(self, start, end):
        return {address: page for address, page in self.pages.items() if start <= address < end}

    def clip(self, *edges):
        for edge in edges:
            below, above = self.pages.get(edge - self.size), self.pages.get(edge)
            if below and above and below.backing is above.backing:
                above.backing.split = True

    def entries(self, by_locks=True):
        """Each run of like pages: its start, its end and its first page."""
        runs, previous = [], None
        for address, page in sorted(self.pages.items()):
            kind = page.backing, page.protection, by_locks and page.locks
            end = address + page.count * self.size
            if kind == previous and runs[-1][1] == address:
                runs[-1][1] = end
            else:
                runs.append([address, end, page])
            previous = kind
        return runs

    def reserve(self, length):
        return self.up(host.mmap(None, length + self.size, 0, PRIVATE | HOST_ANON, -1, 0))

    def map(self, start, length, protection, private, file):
        flags = HOST_FIXED | (PRIVATE if private else SHARED) | (HOST_ANON if file < 0 else 0)
        if host.mmap(start, length, protection & 7, flags, file, 0) == -1:
            raise Failure(errno.errorcode[ctypes.get_errno()])
        self.clip(start, start + length)
        most = protection & 7 | protection >> 3 if self.system.fixed_most_protection else 7
        backing = Backing(start, file, private)
        made = {a: Page(backing, protection & 7, most) for a in self.each(start, length)}
        self.pages |= made
        return made

    def each(self, start, length):
        return range(start, start + length, self.size)

    def unmap(self, start, length):
        self.clip(start, start + length)
        host.munmap(start, length)
        for address in self.within(start, start + length):
            del self.pages[address]

    def protect(self, start, length, protection):
        pages = self.within(start, start + length)
        if any(protection & ~page.most_protection for page in pages.values()):
            raise Failure("EACCES")
        self.clip(start, start + length)
        host.mprotect(start, length, protection)
        for address, page in pages.items():
            page.protection = protection
            page.translated &= protection != 0
            if page.locks:
                self.bring_in(address, page)

    def past_end_of_file(self, address, page):
        file = page.backing.file
        return file >= 0 and address - page.backing.start >= os.fstat(file).st_size

    def bring_in(self, address, page):
        if page.own or self.past_end_of_file(address, page):
            return
        if not page.protection:
            host.mprotect(address, self.size, READ)
        first_byte = ctypes.string_at(address, 1)
        if page.protection & WRITE:
            ctypes.memmove(address, first_byte, 1)
        if not page.protection:
            host.mprotect(address, self.size, 0)

    def resident(self, address):
        vector = ctypes.create_string_buffer(1)
        return host.mincore(address, HOST_PAGE, vector) == 0 and bool(vector.raw[0] & 1)

    def resident_pages(self, start, end):
        if self.pages[start].own:
            return 0
        return sum(map(self.resident, self.each(start, end - start)))
