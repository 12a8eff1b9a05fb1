#define NEED(ok) if (!(ok)) exit((puts("cannot tell: needs " #ok), 2))

#define GIVEN(ok) if (!(ok)) exit((printf("set-up failed: %s (errno %d)\n", #ok, errno), 1))

#define OBSERVE(field, value) errno = 0, strcat(strcat(seen, " " field "="), value)

#define cannot(why) exit((puts("cannot tell: " why), 2))

#define unseen(why) (puts("cannot tell: " why), exit(2), "?")

#define NAME(error) errno == error ? #error
static const char *outcome(int rc)
{
	return rc == 0 ? "ok" : rc != -1 ? "not-0-or-1" : NAME(ENOMEM) : NAME(EINVAL) : NAME(EAGAIN) :
	       NAME(EPERM) : NAME(EBUSY) : NAME(ENOSYS) : errno ? "E-other" : "no-errno";
}

static int scratch_file(size_t length)
{
	char path[] = "/tmp/mlock.XXXXXX";
	int file = mkstemp(path);

	NEED(file >= 0 && unlink(path) == 0 && ftruncate(file, (off_t)length) == 0);
	return file;
}
