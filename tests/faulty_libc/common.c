/* Choosing the fault, and reading and changing the kernel's state behind the program's back. */
#include "faulty.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/uio.h>

enum fault chosen;
bool armed;
size_t page = 4096; /* until choose_fault() has run */

static enum fault fault_named(const char *wanted)
{
#define FAULT(name, sentence) \
    if (strcmp(wanted, #name) == 0) \
        return FAULT_##name;
#include "faults.def"
#undef FAULT
    fprintf(stderr, "faulty libc: unknown MLOCK_FAULT '%s'; the names are in faults.def\n", wanted);
    _exit(2);
}

/* Exported, so that a test can choose a fault in a process that is running already. */
__attribute__((constructor)) void choose_fault(void)
{
    const char *name = getenv("MLOCK_FAULT");
    page = sysconf(_SC_PAGESIZE);
    if (name && *name)
        chosen = fault_named(name);
    after_load();
}

/* Returns the result or a negated error number. A stray errno would be a second, unnamed fault. */
long raw(long number, long a, long b, long c)
{
    int saved = errno;
    long result = syscall(number, a, b, c, 0L);
    if (result == -1)
        result = -errno;
    errno = saved;
    return result;
}

int finish(int error)
{
    if (!error)
        return 0;
    errno = error;
    return -1;
}

struct range pages_of(const void *address, size_t length)
{
    uintptr_t start = (uintptr_t)address;
    return (struct range){start & -page, (start + length + page - 1) & -page};
}

size_t size(struct range r)
{
    return r.end - r.start;
}

int kernel_lock(struct range r, unsigned flags)
{
    return -raw(flags ? SYS_mlock2 : SYS_mlock, r.start, size(r), flags);
}

int kernel_unlock(struct range r)
{
    return -raw(SYS_munlock, r.start, size(r), 0);
}

int kernel_lock_all(int flags)
{
    return -raw(SYS_mlockall, flags, 0, 0);
}

int kernel_unlock_all(void)
{
    return -raw(SYS_munlockall, 0, 0, 0);
}

int kernel_advise(struct range r, int advice)
{
    return -raw(SYS_madvise, r.start, size(r), advice);
}

bool any_locked(struct range r)
{
    return raw(SYS_msync, r.start, size(r), MS_INVALIDATE) == -EBUSY;
}

bool all_mapped(struct range r)
{
    return raw(SYS_msync, r.start, size(r), MS_ASYNC) == 0;
}

static int open_to_read(const char *path)
{
    return raw(SYS_openat, AT_FDCWD, (long)path, O_RDONLY | O_CLOEXEC);
}

size_t read_number(const char *path, const char *label)
{
    char text[4096] = "";
    int fd = open_to_read(path);
    raw(SYS_read, fd, (long)text, sizeof text - 1);
    raw(SYS_close, fd, 0, 0);
    const char *found = strstr(text, label);
    return found ? strtoul(found + strlen(label), NULL, 10) : 0;
}

size_t charged(void)
{
    return read_number("/proc/self/status", "VmLck:") * 1024;
}

size_t locked_in(struct range r)
{
    size_t bytes = 0;
    if (any_locked(r))
        FOR_EACH_MAPPING(m, r)
            if (any_locked(m->part))
                bytes += size(m->part);
    return bytes;
}

/* A leaked charge is a locked mapping with no pages in it, far from where the program maps things. */
#define HIDDEN_ADDRESS ((void *)((uintptr_t)1 << 36))
static struct range hidden;

void forget_leaked_charge(void)
{
    if (size(hidden))
        raw(SYS_munmap, hidden.start, size(hidden), 0);
    hidden = (struct range){0, 0};
}

void leak_charge(size_t bytes)
{
    size_t total = size(hidden) + bytes;
    if (!bytes)
        return;
    if (total > SMALL)
        total = SMALL;
    forget_leaked_charge();
    int saved = errno;
    void *address = REAL(mmap)(HIDDEN_ADDRESS, total, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    errno = saved;
    if (address != MAP_FAILED) {
        hidden = pages_of(address, total);
        kernel_lock(hidden, MLOCK_ONFAULT);
    }
}

void open_pin_pipe(int ends[2])
{
    if (raw(SYS_pipe2, (long)ends, O_CLOEXEC | O_NONBLOCK, 0) == 0)
        raw(SYS_fcntl, ends[1], F_SETPIPE_SZ, 256 * page);
}

/* Pages spliced into a pipe cannot be evicted, yet carry no flag and no charge. */
void pin(int pipe_end, struct range r)
{
    struct iovec pages = {(void *)r.start, size(r)};
    int saved = errno;
    vmsplice(pipe_end, &pages, 1, SPLICE_F_NONBLOCK);
    errno = saved;
}

struct walk begin_walk(struct range r)
{
    return (struct walk){.range = r, .fd = open_to_read("/proc/self/maps")};
}

void end_walk(struct walk *walk)
{
    if (walk->fd >= 0)
        raw(SYS_close, walk->fd, 0, 0);
    walk->fd = -1;
}

static bool read_line(struct walk *walk, char *line, size_t room)
{
    for (size_t length = 0;;) {
        if (walk->used == walk->filled) {
            long got = raw(SYS_read, walk->fd, (long)walk->buffer, sizeof walk->buffer);
            if (got <= 0)
                return false;
            walk->used = 0;
            walk->filled = got;
        }
        char next = walk->buffer[walk->used++];
        if (next == '\n') {
            line[length] = '\0';
            return true;
        }
        if (length < room - 1)
            line[length++] = next;
    }
}

const struct mapping *next_mapping(struct walk *walk)
{
    struct mapping *m = &walk->mapping;
    struct range *left = &walk->range;
    char line[128], mode[5];
    while (left->start < left->end && read_line(walk, line, sizeof line)) {
        int fields = sscanf(line, "%lx-%lx %4s %lx %*s %lu", &m->whole.start, &m->whole.end, mode, &m->offset,
                            &m->inode);
        if (fields != 5 || m->whole.start >= left->end)
            break;
        if (m->whole.end <= left->start)
            continue;
        m->part.start = m->whole.start > left->start ? m->whole.start : left->start;
        m->part.end = m->whole.end < left->end ? m->whole.end : left->end;
        m->prot = (mode[0] == 'r' ? PROT_READ : 0) | (mode[1] == 'w' ? PROT_WRITE : 0) |
                  (mode[2] == 'x' ? PROT_EXEC : 0);
        m->shared = mode[3] == 's';
        m->file = m->inode && !strstr(line, " /dev/zero"); /* the name of shared anonymous memory */
        m->stack = strstr(line, " [stack]");
        m->heap = strstr(line, " [heap]");
        left->start = m->part.end; /* mappings may merge under us; visit no page twice */
        return m;
    }
    return NULL;
}
