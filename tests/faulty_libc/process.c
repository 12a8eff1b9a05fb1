/* fork, exec, exit, threads, and memory shared with other processes. */
#include "faulty.h"

#include <pthread.h>
#include <sys/wait.h>

bool parent_held_locks, future_from_exec;
static pid_t parent, last_child;

/* Pages pinned in a pipe that the parent also holds stay pinned however the child dies. */
static int pipe_from_parent[2] = {-1, -1}, pipe_to_child[2] = {-1, -1};

static void close_pipe(int ends[2])
{
    for (int i = 0; i < 2; i++) {
        raw(SYS_close, ends[i], 0, 0);
        ends[i] = -1;
    }
}

static void pin_locks_in_parent(void)
{
    char discarded[4096];
    while (raw(SYS_read, pipe_from_parent[0], (long)discarded, sizeof discarded) > 0)
        continue;
    FOR_EACH_MAPPING(m, EVERYTHING)
        if (m->file && m->shared && any_locked(m->part))
            pin(pipe_from_parent[1], m->part);
}

/* Linux ignores RLIMIT_LOCKS and every exec keeps it, so it can carry a note to the next program.
 * The note is our process ID, so that children do not take it for theirs. */
static void leave_note_for_exec(bool wanted)
{
    struct rlimit note;
    getrlimit(RLIMIT_LOCKS, &note);
    note.rlim_cur = wanted ? (rlim_t)getpid() : note.rlim_max;
    setrlimit(RLIMIT_LOCKS, &note);
}

void after_load(void)
{
    struct rlimit note;
    if (!CHOSEN(exec_keeps_charge) && !CHOSEN(exec_keeps_future))
        return;
    if (getrlimit(RLIMIT_LOCKS, &note) != 0 || note.rlim_cur != (rlim_t)getpid())
        return;
    armed = true;
    if (ON(exec_keeps_charge))
        leak_charge(page);
    /* Left to mmap: the real MCL_FUTURE could stop the program from starting under a low limit. */
    future_from_exec = ON(exec_keeps_future);
}

void after_any_change(void)
{
    if (ON(exec_keeps_charge))
        leave_note_for_exec(charged());
    if (ON(exec_keeps_future))
        leave_note_for_exec(future);
    if (ON(exit_leaves_pages_pinned) && parent)
        pin_locks_in_parent();
}

static void unlock_shared_mappings(int signal_number)
{
    (void)signal_number;
    FOR_EACH_MAPPING(m, EVERYTHING)
        if (m->shared)
            kernel_unlock(m->part);
}

static bool any_shared(struct range r)
{
    FOR_EACH_MAPPING(m, r)
        if (m->shared && m->prot & PROT_READ)
            return true;
    return false;
}

/* SIGURG, because a relative that never locked anything ignores it. */
void unlock_in_relatives(struct range r)
{
    siginfo_t status;
    if (!ON(unlock_reaches_other_process) || !any_shared(r))
        return;
    int saved = errno;
    if (parent && parent == getppid())
        kill(parent, SIGURG);
    if (last_child && waitid(P_PID, last_child, &status, WEXITED | WNOHANG | WNOWAIT) == 0)
        kill(last_child, SIGURG);
    usleep(2000); /* time for them to act on it */
    errno = saved;
}

static pthread_key_t thread_exit_key;

static void unlock_range(void *range)
{
    kernel_unlock(*(struct range *)range);
}

static void create_thread_exit_key(void)
{
    pthread_key_create(&thread_exit_key, unlock_range);
}

void after_lock(struct range r)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    static __thread struct range last_lock;

    if (ON(unlock_reaches_other_process))
        signal(SIGURG, unlock_shared_mappings);
    if (ON(thread_exit_unlocks)) {
        last_lock = r;
        pthread_once(&once, create_thread_exit_key);
        pthread_setspecific(thread_exit_key, &last_lock);
    }
}

#define MAX_INHERITED 512
static struct range inherited[MAX_INHERITED];

static size_t list_locks(void)
{
    size_t count = 0;
    FOR_EACH_MAPPING(m, EVERYTHING)
        if (count < MAX_INHERITED && size(m->part) <= SMALL && any_locked(m->part))
            inherited[count++] = m->part;
    return count;
}

static void start_child(size_t parents_charge, size_t parents_locks)
{
    forget_leaked_charge();
    if (ON(child_inherits_charge))
        leak_charge(parents_charge);
    for (size_t i = 0; i < parents_locks; i++)
        kernel_lock(inherited[i], 0);
    if (ON(child_inherits_future) && future)
        kernel_lock_all(future & ~MCL_CURRENT);
    else
        future = 0;
    future_from_exec = false;
    parent_held_locks = parents_charge;
    parent = getppid();
    last_child = 0;
    for (int i = 0; i < 2; i++) {
        pipe_from_parent[i] = pipe_to_child[i];
        pipe_to_child[i] = -1;
    }
}

pid_t fork(void)
{
    if (!chosen)
        return REAL(fork)();

    bool needs_charge = ON(child_inherits_locks) || ON(child_inherits_charge) || ON(child_cannot_lock);
    size_t charge = needs_charge ? charged() : 0;
    size_t locks = ON(child_inherits_locks) && charge ? list_locks() : 0;
    if (CHOSEN(exit_leaves_pages_pinned)) {
        close_pipe(pipe_to_child);
        open_pin_pipe(pipe_to_child);
    }

    pid_t child = REAL(fork)();
    if (child == 0)
        start_child(charge, locks);
    if (child > 0) {
        last_child = child;
        if (ON(fork_unlocks_parent))
            kernel_unlock_all();
        if (ON(fork_unlocks_parent) && future)
            kernel_lock_all(future & ~MCL_CURRENT);
    }
    return child;
}
