/* Loaded with LD_PRELOAD, it numbers, fails and records what processes do under one folder.
 *
 * FAULTY_FOLDER is that folder. FAULTY_STATE is another, with the files `plan` and `journal`, whose
 * layouts disk.py and journal.py share. A lock on the plan puts all processes' operations in one
 * order. It is for 64-bit Linux, where each function and its twin ending in 64 are the same.
 */
#undef _FORTIFY_SOURCE
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

enum kind { CREATE, MKDIR, SYMLINK, LINK, RENAME, REMOVE, WRITE, TRUNCATE, SYNC };

struct plan {
    int64_t count, at, error, lasting; /* an error of 0 kills the process */
};

struct operation {
    enum kind kind;
    const char *path;
    int lock, error, first;
};

static int open_state(const char *name, int flags) {
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/%s", getenv("FAULTY_STATE"), name);
    int file = syscall(SYS_openat, AT_FDCWD, path, flags | O_CLOEXEC);
    if (file < 0) abort();
    return file;
}

static int watched(const char *path) {
    const char *folder = getenv("FAULTY_FOLDER");
    size_t length = folder ? strlen(folder) : 0;
    return length && !strncmp(path, folder, length) && (path[length] == '/' || !path[length]);
}

/* These two fill in the absolute path, and say whether it is watched. */
static int watched_file(int file, char *path) {
    char link[40];
    int before = errno;
    snprintf(link, sizeof link, "/proc/self/fd/%d", file);
    ssize_t length = readlink(link, path, PATH_MAX - 1);
    path[length < 0 ? 0 : length] = 0;
    errno = before;
    return watched(path);
}

static int watched_name(int base, const char *name, char *path) {
    char copy[PATH_MAX];
    size_t length = strlen(name);
    if (!length || length >= sizeof copy) return 0;
    strcpy(copy, name);
    while (length > 1 && copy[length - 1] == '/') copy[--length] = 0;
    char *slash = strrchr(copy, '/');
    if (slash) *slash = 0;
    const char *above = !slash ? "." : slash == copy ? "/" : copy, *last = slash ? slash + 1 : copy;
    int parent = syscall(SYS_openat, base, above, O_PATH | O_DIRECTORY | O_CLOEXEC);
    if (parent < 0) return 0;
    int inside = watched_file(parent, path);
    close(parent);
    if (strlen(path) + strlen(last) + 2 > PATH_MAX) return 0;
    strcat(strcat(path, "/"), last);
    return inside;
}

static int exists(const char *path) {
    struct stat status;
    return !lstat(path, &status);
}

/* Takes the lock, and finds whether the operation is to fail. */
static struct operation begin(enum kind kind, const char *path) {
    struct operation operation = {kind, path, open_state("plan", O_RDWR), 0, 0};
    struct plan plan;
    while (flock(operation.lock, LOCK_EX)) continue;
    if (pread(operation.lock, &plan, sizeof plan, 0) != sizeof plan) abort();
    operation.first = plan.count + 1 == plan.at;
    if (operation.first && !plan.error) {
        plan.at = 0;
        syscall(SYS_pwrite64, operation.lock, &plan, sizeof plan, 0);
        raise(SIGKILL);
    }
    int later = plan.lasting && plan.at && plan.count >= plan.at;
    int frees_space = kind == REMOVE || kind == TRUNCATE;
    if (operation.first || (later && !(plan.error == ENOSPC && frees_space)))
        operation.error = plan.error;
    return operation;
}

/* Records the operation, unless the system itself refused it, and gives what to return. */
static long end(struct operation operation, long result, int file, int64_t offset, const void *data,
                size_t size) {
    int error = operation.error ? operation.error : errno;
    if (operation.error || result >= 0) {
        struct stat status = {0};
        int64_t count;
        file < 0 ? lstat(operation.path, &status) : fstat(file, &status);
        int64_t head[] = {operation.kind, operation.error,        status.st_ino, status.st_mode,
                          offset,         strlen(operation.path), size};
        struct iovec parts[] = {
            {head, sizeof head}, {(void *)operation.path, head[5]}, {(void *)data, size}};
        int journal = open_state("journal", O_WRONLY | O_APPEND);
        if (syscall(SYS_writev, journal, parts, 3) < 0) abort();
        close(journal);
        if (pread(operation.lock, &count, sizeof count, 0) != sizeof count) abort();
        count++;
        syscall(SYS_pwrite64, operation.lock, &count, sizeof count, 0);
    }
    flock(operation.lock, LOCK_UN);
    close(operation.lock);
    errno = error;
    return operation.error ? -1 : result;
}

/* Makes a system call on a name, as an operation if the condition holds. */
#define ON_NAME(condition, kind, text, ...)                         \
    if (!(condition)) return syscall(__VA_ARGS__);                  \
    struct operation operation = begin(kind, path);                 \
    long result = operation.error ? -1 : syscall(__VA_ARGS__);      \
    return end(operation, result, -1, 0, text, strlen(text))

static int open_at(int base, const char *name, int flags, mode_t mode) {
    char path[PATH_MAX];
    int changes = flags & (O_CREAT | O_TRUNC) && watched_name(base, name, path);
    int there = changes && exists(path);
    ON_NAME(changes && flags & (there ? O_TRUNC : O_CREAT), there ? TRUNCATE : CREATE, "",
            SYS_openat, base, name, flags, mode);
}

#define OPEN(base)                                                                          \
    va_list rest;                                                                           \
    va_start(rest, flags);                                                                  \
    int creates = flags & O_CREAT || (flags & O_TMPFILE) == O_TMPFILE;                      \
    mode_t mode = creates ? va_arg(rest, mode_t) : 0;                                       \
    va_end(rest);                                                                           \
    return open_at(base, name, flags, mode)

int open(const char *name, int flags, ...) { OPEN(AT_FDCWD); }
int open64(const char *name, int flags, ...) { OPEN(AT_FDCWD); }
int openat(int base, const char *name, int flags, ...) { OPEN(base); }
int openat64(int base, const char *name, int flags, ...) { OPEN(base); }

int mkdirat(int base, const char *name, mode_t mode) {
    char path[PATH_MAX];
    ON_NAME(watched_name(base, name, path) && !exists(path), MKDIR, "", SYS_mkdirat, base, name,
            mode);
}

int symlinkat(const char *target, int base, const char *name) {
    char path[PATH_MAX];
    ON_NAME(watched_name(base, name, path), SYMLINK, target, SYS_symlinkat, target, base, name);
}

int linkat(int old_base, const char *old, int base, const char *name, int flags) {
    char path[PATH_MAX];
    ON_NAME(watched_name(base, name, path), LINK, "", SYS_linkat, old_base, old, base, name, flags);
}

int renameat2(int old_base, const char *old, int base, const char *name, unsigned flags) {
    char path[PATH_MAX], source[PATH_MAX];
    ON_NAME(watched_name(base, name, path) && watched_name(old_base, old, source) && exists(source),
            RENAME, source, SYS_renameat2, old_base, old, base, name, flags);
}

int unlinkat(int base, const char *name, int flags) {
    char path[PATH_MAX];
    ON_NAME(watched_name(base, name, path) && exists(path), REMOVE, "", SYS_unlinkat, base, name,
            flags);
}

int mkdir(const char *name, mode_t mode) { return mkdirat(AT_FDCWD, name, mode); }
int symlink(const char *target, const char *name) { return symlinkat(target, AT_FDCWD, name); }
int link(const char *old, const char *name) { return linkat(AT_FDCWD, old, AT_FDCWD, name, 0); }
int rename(const char *old, const char *name) { return renameat(AT_FDCWD, old, AT_FDCWD, name); }
int renameat(int a, const char *old, int b, const char *name) { return renameat2(a, old, b, name, 0); }
int unlink(const char *name) { return unlinkat(AT_FDCWD, name, 0); }
int rmdir(const char *name) { return unlinkat(AT_FDCWD, name, AT_REMOVEDIR); }

/* A negative offset stands for the file's own. The first write to fail gets half-way. */
static ssize_t write_at(int file, const void *data, size_t size, off_t offset) {
    char path[PATH_MAX];
    long call = offset < 0 ? SYS_write : SYS_pwrite64;
    if (!watched_file(file, path)) return syscall(call, file, data, size, offset);
    struct operation operation = begin(WRITE, path);
    if (operation.error) size = operation.first ? size / 2 : 0;
    long written = syscall(call, file, data, size, offset);
    if (written >= 0 && offset < 0) offset = lseek(file, 0, SEEK_CUR) - written;
    return end(operation, written, file, offset, data, written < 0 ? 0 : written);
}

ssize_t write(int file, const void *data, size_t size) { return write_at(file, data, size, -1); }
ssize_t pwrite(int file, const void *data, size_t size, off_t at) { return write_at(file, data, size, at); }
ssize_t pwrite64(int file, const void *data, size_t size, off64_t at) { return write_at(file, data, size, at); }

int ftruncate(int file, off_t size) {
    char path[PATH_MAX];
    if (!watched_file(file, path)) return syscall(SYS_ftruncate, file, size);
    struct operation operation = begin(TRUNCATE, path);
    long result = operation.error ? -1 : syscall(SYS_ftruncate, file, size);
    return end(operation, result, file, size, "", 0);
}

int ftruncate64(int file, off64_t size) { return ftruncate(file, size); }

/* The journal says what is synced, so the real disk is spared. */
int fsync(int file) {
    char path[PATH_MAX];
    if (!watched_file(file, path)) return syscall(SYS_fsync, file);
    return end(begin(SYNC, path), 0, file, 0, "", 0);
}

int fdatasync(int file) { return fsync(file); }

/* Whoever copies within the kernel falls back on `write` if that is not supported. */
static int unsupported(int file) {
    char path[PATH_MAX];
    return watched_file(file, path) && (errno = ENOSYS);
}

ssize_t sendfile64(int to, int from, off64_t *offset, size_t size) {
    return unsupported(to) ? -1 : syscall(SYS_sendfile, to, from, offset, size);
}

ssize_t copy_file_range(int from, off64_t *start, int to, off64_t *at, size_t size, unsigned flags) {
    return unsupported(to) ? -1 : syscall(SYS_copy_file_range, from, start, to, at, size, flags);
}
