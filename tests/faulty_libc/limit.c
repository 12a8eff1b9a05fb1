/* RLIMIT_MEMLOCK and privilege. */
#include "faulty.h"

#include <linux/capability.h>

int capset(cap_user_header_t header, cap_user_data_t data); /* in libc, but in none of its headers */

/* Gets or sets the capabilities of the calling thread. */
static void capabilities(long number, struct __user_cap_data_struct sets[2])
{
    struct __user_cap_header_struct header = {_LINUX_CAPABILITY_VERSION_3, 0};
    raw(number, (long)&header, (long)sets, 0);
}

bool privileged(void)
{
    struct __user_cap_data_struct sets[2] = {0};
    capabilities(SYS_capget, sets);
    return sets[0].effective & CAP_TO_MASK(CAP_IPC_LOCK);
}

static void set_privileged(bool wanted)
{
    struct __user_cap_data_struct sets[2] = {0};
    capabilities(SYS_capget, sets);
    sets[0].effective &= ~CAP_TO_MASK(CAP_IPC_LOCK);
    sets[0].effective |= wanted ? CAP_TO_MASK(CAP_IPC_LOCK) : 0;
    capabilities(SYS_capset, sets);
}

static struct rlimit kernel_limit(void)
{
    struct rlimit limit;
    REAL(getrlimit)(RLIMIT_MEMLOCK, &limit);
    return limit;
}

/* A lowered hard limit cannot be raised again. Faults that must get past it keep it here instead. */
static rlim_t kept_hard_limit;
static bool hard_limit_kept;

static bool fault_lifts_limit(void)
{
    return CHOSEN(limit_ignored) || CHOSEN(limit_one_page_over) || CHOSEN(limit_rounded_up) ||
           CHOSEN(limit_not_summed) || CHOSEN(limit_zero_means_none) || CHOSEN(limit_skips_onfault) ||
           CHOSEN(mmap_ignores_limit) || CHOSEN(mremap_ignores_limit);
}

static __thread struct {
    bool active, was_privileged;
    struct rlimit limit;
} lifted;

/* Tries both ways: the capability may be gone for good, and the hard limit may be low. */
void lift_limit(void)
{
    lifted.active = true;
    lifted.was_privileged = privileged();
    lifted.limit = kernel_limit();
    REAL(setrlimit)(RLIMIT_MEMLOCK, &(struct rlimit){lifted.limit.rlim_max, lifted.limit.rlim_max});
    set_privileged(true);
}

void restore_limit(void)
{
    if (!lifted.active)
        return;
    lifted.active = false;
    REAL(setrlimit)(RLIMIT_MEMLOCK, &lifted.limit);
    set_privileged(lifted.was_privileged);
}

static size_t charge_with(struct range r)
{
    return charged() + size(r) - locked_in(r);
}

bool over_limit(struct range r)
{
    return !privileged() && charge_with(r) > kernel_limit().rlim_cur;
}

/* The error for a lock that the kernel would grant and the fault does not, or 0. */
int limit_refusal(struct range r)
{
    rlim_t soft = kernel_limit().rlim_cur;
    if (ON(limit_binds_privileged) && privileged() && charge_with(r) > soft)
        return ENOMEM;
    if (privileged() || soft == 0)
        return 0;
    if (ON(lock_needs_privilege))
        return EPERM;
    if (ON(limit_one_page_short) && charge_with(r) + page > soft)
        return ENOMEM;
    if (ON(limit_counts_overlap_twice) && charged() + size(r) > soft)
        return ENOMEM;
    return 0;
}

/* Whether the fault grants a lock that the kernel might refuse. */
bool limit_waived(struct range r, unsigned flags)
{
    struct rlimit limit = kernel_limit();
    if (size(r) > SMALL)
        return false;
    if (limit.rlim_cur == 0)
        return ON(limit_zero_means_none);
    return ON(limit_ignored) || (ON(limit_skips_onfault) && flags) ||
           (ON(limit_one_page_over) && charge_with(r) - page <= limit.rlim_cur) ||
           (ON(limit_rounded_up) && charge_with(r) - page < limit.rlim_cur) ||
           (ON(limit_is_the_hard_one) && charge_with(r) <= limit.rlim_max) ||
           (ON(limit_not_summed) && size(r) <= limit.rlim_cur);
}

static int keep_hard_limit(const struct rlimit *wanted)
{
    rlim_t hard = kernel_limit().rlim_max;
    if (wanted->rlim_cur > wanted->rlim_max)
        return finish(EINVAL);
    if (wanted->rlim_max > (hard_limit_kept ? kept_hard_limit : hard))
        return finish(EPERM);
    kept_hard_limit = wanted->rlim_max;
    hard_limit_kept = true;
    return REAL(setrlimit)(RLIMIT_MEMLOCK, &(struct rlimit){wanted->rlim_cur, hard});
}

int setrlimit(__rlimit_resource_t resource, const struct rlimit *limit)
{
    if (resource != RLIMIT_MEMLOCK)
        return REAL(setrlimit)(resource, limit);
    if (fault_lifts_limit() && limit->rlim_max <= kernel_limit().rlim_max)
        return keep_hard_limit(limit);
    if (REAL(setrlimit)(resource, limit) != 0)
        return -1;
    hard_limit_kept = false;
    if (ON(lowering_limit_unlocks) && charged() > limit->rlim_cur)
        kernel_unlock_all();
    return 0;
}

int getrlimit(__rlimit_resource_t resource, struct rlimit *limit)
{
    int result = REAL(getrlimit)(resource, limit);
    if (result == 0 && resource == RLIMIT_MEMLOCK && hard_limit_kept)
        limit->rlim_max = kept_hard_limit;
    return result;
}

int setrlimit64(__rlimit_resource_t resource, const struct rlimit64 *limit)
{
    return setrlimit(resource, (const struct rlimit *)limit);
}

int getrlimit64(__rlimit_resource_t resource, struct rlimit64 *limit)
{
    return getrlimit(resource, (struct rlimit *)limit);
}

static int after_privilege_change(int result)
{
    if (result == 0 && ON(dropping_privilege_unlocks) && !privileged())
        kernel_unlock_all();
    let_stack_escape();
    return result;
}

int capset(cap_user_header_t header, cap_user_data_t data)
{
    return after_privilege_change(REAL(capset)(header, data));
}

int setuid(uid_t user)
{
    return after_privilege_change(REAL(setuid)(user));
}

int seteuid(uid_t user)
{
    return after_privilege_change(REAL(seteuid)(user));
}
