"""The calls that lock and map. Where no source was read, they do the plain thing."""

import ctypes
import mmap
import os

from rehearsal.memory import EXEC, PRIVATE, READ, Failure, Memory, answer

CURRENT, FUTURE = 1, 2
ASYNC = 1
TOP, USER_TOP = 1 << 64, 1 << 47


class Kernel:
    def __init__(self, system, root, limit, spare_pages):
        self.system, self.memory, self.size = system, Memory(system), system.page_size
        self.root, self.privileged = root, root
        self.soft_limit = self.hard_limit = limit
        self.spare_pages = spare_pages
        self.future = False
        self.heap_end = None
        # Shared with children, as a system's settings are.
        self.settings = {name: memoryview(mmap.mmap(-1, 8)).cast("Q") for name in system.settings}
        for name, value in system.settings.items():
            self.settings[name][0] = value
        os.register_at_fork(before=self._share, after_in_child=self._unlock_all)

    def _share(self):
        for page in self.memory.pages.values():
            page.backing.forked = True

    def _unlock_all(self):
        self.future = False
        for page in self.memory.pages.values():
            page.locks = 0

    def locked_pages(self):
        return sum(page.count for page in self.memory.pages.values() if page.locks)

    def most_pages(self):
        if "vm.user_wire_limit" in self.settings:
            return self.settings["vm.user_wire_limit"][0] // self.size
        return self.settings.get("vm.max_user_wired", [self.spare_pages])[0]

    def _fits(self, more_pages, whole_process=False):
        total, limit = self.locked_pages() + more_pages, self.soft_limit
        if whole_process and limit == 0 and self.system.all_takes_zero_as_unlimited:
            limit = None
        within_own = self.system.rlimit != "enforced" or limit is None or total * self.size <= limit
        return within_own and total <= self.most_pages()

    def _check_privilege(self, call):
        if call in self.system.need_privilege and not self.privileged:
            raise Failure("EPERM")

    def _range(self, address, length):
        system, memory = self.system, self.memory
        if address % self.size:
            answer(system.unaligned)
        if length == 0:
            answer(system.empty)
            if memory.down(address) not in memory.pages:
                answer(system.empty_unmapped)
            if not system.empty_unaligned_is_a_page:
                return address, address
        start, end = memory.down(address), memory.up(address + length)
        if end >= TOP:
            answer(system.wrapping)
        if end > USER_TOP and system.checks_address_space_first:
            raise Failure("ENOMEM")
        return start, end

    def _lock(self, pages):
        for address, page in pages.items():
            page.locks = page.locks + 1 if self.system.nests else 1
            page.translated = True
            if self.system.brings_in:
                self.memory.bring_in(address, page)

    def _is_inaccessible(self, page):
        return not page.protection & (READ | EXEC if self.system.write_only_is_inaccessible else 7)

    def _lockable(self, pages):
        if self.system.inaccessible == "ok":
            return pages
        return {address: page for address, page in pages.items() if not self._is_inaccessible(page)}

    def mlock(self, address, length):
        system, memory = self.system, self.memory
        start, end = self._range(address, length)
        if start == end:
            return
        self._check_privilege("mlock")
        if system.counts_relock and not self._fits((end - start) // self.size):
            answer(system.over_limit)
        pages, hole = memory.leading(start, end)
        if hole and pages and system.misses_hole_after_lock and pages[max(pages)].locks:
            pages = memory.within(start, end)
        elif hole:
            answer(system.lock_hole if pages else "ENOMEM")
        if not self._fits(sum(not page.locks for page in pages.values())):
            answer(system.over_limit)
        for each, page in pages.items():
            if self._is_inaccessible(page) and system.inaccessible != "skipped":
                answer(system.inaccessible)
            if page.protection & EXEC:
                answer(system.executable)
            if memory.past_end_of_file(each, page):
                raise Failure("ENOMEM")
        memory.clip(start, end)
        self._lock(self._lockable(pages))

    def munlock(self, address, length):
        system, memory = self.system, self.memory
        if length == TOP - 1 and system.unlock_size_max == "ok":
            return
        start, end = self._range(address, length)
        if start == end:
            return
        self._check_privilege("munlock")
        pages, hole = memory.leading(start, end)
        if not pages:
            raise Failure("ENOMEM")
        if hole and not system.unlocks_up_to_hole:
            answer(system.unlock_hole)
            pages = memory.within(start, end)
        if not all(page.locks for page in pages.values()):
            answer(system.unlock_unlocked)
        memory.clip(start, end)
        for page in pages.values():
            page.locks = max(page.locks - 1, 0)
        if hole:
            answer(system.unlock_hole)

    def mlockall(self, flags):
        system = self.system
        if not system.has_mlockall:
            raise Failure("ENOSYS")
        self._check_privilege("mlockall")
        known = flags & (CURRENT | FUTURE)
        if not known or (flags != known and not system.all_ignores_unknown_bits):
            raise Failure("EINVAL")
        if flags & CURRENT:
            unlocked = sum(page.count for page in self.memory.pages.values() if not page.locks)
            if not self._fits(unlocked, whole_process=True):
                self.future |= bool(flags & FUTURE) and system.refused_all_leaves_future
                answer(system.all_over_limit)
            self._lock(self._lockable(self.memory.pages))
        future = self.future or bool(flags & FUTURE)
        if system.all_ends_by_unlocking:
            self._unlock_all()
        self.future = future

    def munlockall(self):
        if not self.system.has_mlockall:
            raise Failure("ENOSYS")
        self._check_privilege("munlockall")
        self._unlock_all()

    def _map(self, address, length, protection, private=True, file=-1):
        if self.future and not self._fits(length // self.size, whole_process=True):
            answer(self.system.all_over_limit)
        pages = self.memory.map(address, length, protection, private, file)
        if self.future:
            self._lock(self._lockable(pages))
        return address

    def mmap(self, address, length, protection, flags, file, offset):
        known = 3 | self.system.map_anon | self.system.map_fixed
        if flags & ~known or bool(flags & self.system.map_anon) != (file < 0):
            raise Failure("EINVAL")
        if not address:
            return self.memory.reserve(length)
        return self._map(address, length, protection, flags & 3 == PRIVATE, file)

    def sbrk(self, length):
        old_end = self.heap_end or self.memory.reserve(1 << 20)
        if length < 0:
            self.memory.unmap(old_end + length, -length)
        else:
            self._map(old_end, length, 3)
        self.heap_end = old_end + length
        return old_end

    def munmap(self, address, length):
        self.memory.unmap(address, length)

    def mprotect(self, address, length, protection):
        self.memory.protect(address, length, protection)

    def msync(self, address, length, flags):
        system = self.system
        if flags & ~(ASYNC | system.ms_sync | system.ms_invalidate):
            raise Failure("EINVAL")
        pages, hole = self.memory.leading(address, address + length)
        if hole:
            answer(system.msync_unmapped)
        locked = any(page.locks for page in pages.values())
        if locked and flags & system.ms_invalidate and system.msync_sees_locks:
            raise Failure("EBUSY")

    def madvise(self, address, length, advice):
        if advice != self.system.madv_free:
            self.memory.clip(address, address + length)
            return
        for each, page in self.memory.leading(address, address + length)[0].items():
            backing = page.backing
            spared = page.locks or backing.file >= 0 or backing.forked or not backing.private
            page.cleaned = not spared and self.system.frees_by == "cleaning"
            emptied = not spared and self.system.frees_by == "emptying" and not backing.split
            if page.cleaned or emptied:
                ctypes.memset(each, 0, self.size)

    def malloc(self, _size):
        return ctypes.addressof(self.memory.heap_block)

    def getpagesize(self):
        return self.size

    def priv_ineffect(self, name):
        return int(self.privileged and ctypes.string_at(name) == b"proc_lock_memory")

    def priv_set(self, operation, which, name, end):
        if (operation, which, ctypes.string_at(name), end) != (1, 0, b"proc_lock_memory", 0):
            raise Failure("EINVAL")
        self.privileged = False
