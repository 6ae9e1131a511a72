/* Loaded into a program with LD_PRELOAD, it appends to the file POWER_CUT_TRACE all that the program
 * does under the folder POWER_CUT_DISK, and all that it says on a socket, a port or its standard
 * output. disk.py reads that. With POWER_CUT_NO_SYNC, a sync does nothing.
 *
 * A change or a sync is noted once it is done, and what is said before it is said. So the trace
 * never shows a confirmation as later, or a sync as earlier, than it was.
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/sendfile.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))
#define SAME_AS(name) __attribute__((alias(#name)))

static const char *disk = "", *trace;
static int syncing;

__attribute__((constructor)) static void start(void) {
    disk = strdup(getenv("POWER_CUT_DISK"));
    trace = strdup(getenv("POWER_CUT_TRACE"));
    syncing = !getenv("POWER_CUT_NO_SYNC");
}

/* One write to a file that is opened to append, so all threads and processes share one order.
 * The file is opened each time, since a program may close descriptors that it does not know. */
static void note(char kind, uint64_t inode, int64_t number, const void *data, size_t size) {
    int saved = errno, file = syscall(SYS_openat, AT_FDCWD, trace, O_WRONLY | O_APPEND | O_CLOEXEC);
    uint64_t head[] = {kind, inode, number, size};
    struct iovec parts[] = {{head, sizeof head}, {(void *)data, size}};
    if (syscall(SYS_writev, file, parts, 2) != (long)(sizeof head + size)) abort();
    syscall(SYS_close, file);
    errno = saved;
}

static int is_on_disk(const char *path) {
    size_t length = strlen(disk);
    return length && !strncmp(path, disk, length) && (path[length] == '/' || !path[length]);
}

static int path_of(int fd, char *path) {
    char link[40];
    snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    ssize_t length = readlink(link, path, PATH_MAX - 1);
    path[length > 0 ? length : 0] = 0;
    return is_on_disk(path);
}

/* The inode of an open file or folder on the disk, or 0. */
static uint64_t inode_of(int fd) {
    char path[PATH_MAX];
    struct stat status;
    int saved = errno, found = path_of(fd, path) && !fstat(fd, &status) && status.st_nlink;
    errno = saved;
    return found ? status.st_ino : 0;
}

/* The whole path of a name, which need not exist. Returns whether it is on the disk. */
static int resolve(int at, const char *name, char *path) {
    char folder[PATH_MAX];
    snprintf(folder, sizeof folder, "%s%s", name[0] == '/' ? "/" : "./", name);
    char *slash = strrchr(folder, '/');
    *slash = 0;
    int saved = errno, fd = syscall(SYS_openat, at, folder, O_PATH | O_CLOEXEC);
    path_of(fd, path);
    syscall(SYS_close, fd);
    snprintf(path + strlen(path), PATH_MAX - strlen(path), "/%s", slash + 1);
    errno = saved;
    return is_on_disk(path);
}

static void note_name(char kind, int at, const char *name) {
    char path[PATH_MAX];
    struct stat status = {0};
    if (!resolve(at, name, path)) return;
    if (kind != 'U') lstat(path, &status);
    note(kind, status.st_ino, 0, path, strlen(path));
}

static void note_names(char kind, int from_at, const char *from, int to_at, const char *to) {
    char paths[2 * PATH_MAX];
    int leaves = resolve(from_at, from, paths);
    char *second = paths + strlen(paths) + 1;
    if (resolve(to_at, to, second) || leaves)
        note(kind, 0, 0, paths, second - paths + strlen(second));
}

static void note_said(int fd, const void *data, size_t size) {
    struct stat status;
    if (trace && !fstat(fd, &status) && (fd == STDOUT_FILENO || !S_ISREG(status.st_mode)))
        note('X', 0, fd, data, size);
}

static int opened(int at, const char *name, int flags, va_list rest) {
    int has_mode = flags & O_CREAT || (flags & O_TMPFILE) == O_TMPFILE;
    int fd = REAL(openat)(at, name, flags, has_mode ? va_arg(rest, int) : 0);
    uint64_t inode = fd >= 0 && flags & (O_CREAT | O_TRUNC) ? inode_of(fd) : 0;
    char path[PATH_MAX];
    if (inode && flags & O_CREAT && path_of(fd, path)) note('C', inode, 0, path, strlen(path));
    if (inode && flags & O_TRUNC) note('T', inode, 0, "", 0);
    return fd;
}

int openat(int at, const char *name, int flags, ...) {
    va_list rest;
    va_start(rest, flags);
    int fd = opened(at, name, flags, rest);
    va_end(rest);
    return fd;
}

int open(const char *name, int flags, ...) {
    va_list rest;
    va_start(rest, flags);
    int fd = opened(AT_FDCWD, name, flags, rest);
    va_end(rest);
    return fd;
}

ssize_t write(int fd, const void *data, size_t size) {
    note_said(fd, data, size);
    ssize_t done = REAL(write)(fd, data, size);
    uint64_t inode = done > 0 ? inode_of(fd) : 0;
    if (inode) note('W', inode, lseek(fd, 0, SEEK_CUR) - done, data, done);
    return done;
}

ssize_t pwrite(int fd, const void *data, size_t size, off_t offset) {
    ssize_t done = REAL(pwrite)(fd, data, size, offset);
    uint64_t inode = done > 0 ? inode_of(fd) : 0;
    if (inode) note('W', inode, offset, data, done);
    return done;
}

ssize_t send(int fd, const void *data, size_t size, int flags) {
    note_said(fd, data, size);
    return REAL(send)(fd, data, size, flags);
}

int ftruncate(int fd, off_t size) {
    int failed = REAL(ftruncate)(fd, size);
    uint64_t inode = failed ? 0 : inode_of(fd);
    if (inode) note('T', inode, size, "", 0);
    return failed;
}

int fsync(int fd) {
    int failed = syncing ? REAL(fsync)(fd) : 0;
    uint64_t inode = syncing && !failed ? inode_of(fd) : 0;
    if (inode) note('S', inode, 0, "", 0);
    return failed;
}

int mkdirat(int at, const char *name, mode_t mode) {
    int failed = REAL(mkdirat)(at, name, mode);
    if (!failed) note_name('M', at, name);
    return failed;
}

int unlinkat(int at, const char *name, int flags) {
    int failed = REAL(unlinkat)(at, name, flags);
    if (!failed) note_name('U', at, name);
    return failed;
}

int renameat(int from_at, const char *from, int to_at, const char *to) {
    int failed = REAL(renameat)(from_at, from, to_at, to);
    if (!failed) note_names('R', from_at, from, to_at, to);
    return failed;
}

int linkat(int from_at, const char *from, int to_at, const char *to, int flags) {
    int failed = REAL(linkat)(from_at, from, to_at, to, flags);
    if (!failed) note_names('L', from_at, from, to_at, to);
    return failed;
}

int mkdir(const char *name, mode_t mode) { return mkdirat(AT_FDCWD, name, mode); }
int unlink(const char *name) { return unlinkat(AT_FDCWD, name, 0); }
int rmdir(const char *name) { return unlinkat(AT_FDCWD, name, AT_REMOVEDIR); }
int rename(const char *from, const char *to) { return renameat(AT_FDCWD, from, AT_FDCWD, to); }
int link(const char *from, const char *to) { return linkat(AT_FDCWD, from, AT_FDCWD, to, 0); }

/* Whoever is refused one of these falls back on `write`. */
ssize_t sendfile(int to, int from, off_t *offset, size_t size) {
    return inode_of(to) ? (errno = EINVAL, -1) : REAL(sendfile)(to, from, offset, size);
}

ssize_t copy_file_range(int from, off_t *from_at, int to, off_t *to_at, size_t size, unsigned flags) {
    if (inode_of(to)) return errno = ENOSYS, -1;
    return REAL(copy_file_range)(from, from_at, to, to_at, size, flags);
}

int fdatasync(int) SAME_AS(fsync);
int open64(const char *, int, ...) SAME_AS(open);
int openat64(int, const char *, int, ...) SAME_AS(openat);
int ftruncate64(int, off_t) SAME_AS(ftruncate);
ssize_t pwrite64(int, const void *, size_t, off_t) SAME_AS(pwrite);
ssize_t sendfile64(int, int, off_t *, size_t) SAME_AS(sendfile);
