"""The clauses in which each kernel, by its source, departs from its manual. None is measured."""

ROUNDING = (
    *("alignment.lock_unaligned", "alignment.lock_straddling", "alignment.lock_zero_length"),
    *("alignment.unlock_unaligned", "alignment.unlock_straddling", "alignment.unlock_zero_length"),
)
IDLE_UNLOCK = ("errors.unlock_never_locked", "errors.unlock_twice", "errors.unlock_partly_locked")

ROUNDS = {"an unaligned address is rounded, where the manual has EINVAL": ROUNDING}
UNLOCKS_ANYTHING = {"munlock of unlocked pages gives 0, where the manual has ENOMEM": IDLE_UNLOCK}
COUNTS_AGAIN = {"locked pages count again in the limit's check": ("accounting.overlap_fits_limit",)}
SKIPS_NONE = {
    "mlockall passes over PROT_NONE pages": (
        "mlockall.current_skips_nothing",
        "mlockall.future_any_protection",
    )
}
ZERO_IS_UNLIMITED = {"mlockall takes a limit of 0 for none": ("limits.mlockall_at_zero_limit",)}

REASONS = {
    "darwin": {
        **ROUNDS,
        **UNLOCKS_ANYTHING,
        "munlock acts on both sides of a hole, and gives 0": (
            "errors.unlock_over_hole",
            "errors.unlock_huge_length",
        ),
        "mlock misses a hole that follows a locked page": ("errors.failed_lock_keeps_locks",),
        "arm64 refuses executable pages with EPERM": ("protection.lock_accessible",),
    },
    "freebsd": {
        **COUNTS_AGAIN,
        **SKIPS_NONE,
        "no bytes at an unaligned address are taken for a page": (
            "alignment.lock_zero_length",
            "alignment.unlock_zero_length",
        ),
    },
    "netbsd": {
        **COUNTS_AGAIN,
        **SKIPS_NONE,
        **ZERO_IS_UNLIMITED,
        "a hole gives EINVAL, where the manual has ENOMEM": (
            "errors.lock_over_hole",
            "errors.failed_lock_keeps_locks",
            "accounting.failure_is_free",
        ),
        "PROT_NONE gives EINVAL": ("protection.lock_inaccessible",),
        "a refused mlockall leaves MCL_FUTURE on": ("limits.refused_mlockall_is_inert",),
    },
    "openbsd": {
        **ROUNDS,
        **UNLOCKS_ANYTHING,
        **COUNTS_AGAIN,
        **SKIPS_NONE,
        **ZERO_IS_UNLIMITED,
        "locks do not nest": (
            "nesting.lock_twice_unlock_once",
            "nesting.lock_often_unlock_once",
            "nesting.overlap_unlock_once",
            "nesting.two_objects_on_one_page",
        ),
        "mlock of PROT_NONE gives 0 and locks nothing": ("protection.lock_inaccessible",),
    },
    "dragonfly": {
        **ROUNDS,
        "it is also rounded when over the limit, which is not checked": (
            "limits.limit_counts_straddling",
        ),
        "munlock of SIZE_MAX bytes gives 0": ("errors.unlock_wrapping_length",),
        "MCL_FUTURE checks no limit": (
            "limits.future_mmap_over_limit",
            "limits.future_heap_over_limit",
            "privilege.dropping_limits_future",
        ),
        "mlockall returns with every lock removed": (
            "mlockall.future_spares_current",
            "mlockall.two_calls",
            "nesting.mlockall_does_not_nest",
        ),
        "unknown flags pass beside a known one": ("mlockall.unknown_flags",),
    },
    "illumos": {
        "a length of 0 gives EINVAL": (
            "alignment.lock_zero_length",
            "alignment.unlock_zero_length",
            "alignment.zero_length_unmapped",
        ),
        "a munlock that fails at a hole has unlocked the pages before it": (
            "errors.unlock_over_hole",
            "errors.unlock_huge_length",
        ),
    },
    "unknown": {},
}


def predicted(system):
    return {clause for clauses in REASONS[system].values() for clause in clauses}
