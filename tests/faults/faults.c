/* A library for LD_PRELOAD that makes some calls of a real process slow, or makes them fail.
 *
 * The file that TROTH_FAULTS names holds the faults. tools/harness/faults.py replaces it while the
 * process runs, so each call reads it afresh. A line is "KIND VALUE SUBJECT":
 *
 *   flush SECONDS PATH     fsync and fdatasync wait, for that file or for anything in that folder
 *   link SECONDS PATH      linkat waits, for a new name in that folder
 *   lookup SECONDS NAME    getaddrinfo waits, for that name; "*" stands for all names
 *   host ADDRESS NAME      getaddrinfo finds that IP address. Other names in .test are not found
 *   dial PORT FROM         connect goes to PORT instead of the port FROM
 *
 * SECONDS may be "inf". A call that waits goes on as soon as its line is removed. Each call that
 * meets a fault appends the KIND to the file that TROTH_FAULTS_MET names. */
#include <dlfcn.h>
#include <limits.h>
#include <netdb.h>
#include <netinet/in.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#define REAL(function) ((__typeof__(&(function)))dlsym(RTLD_NEXT, #function))

struct value {
    char text[64];
};

/* Whether a line's subject is `subject` itself, or a folder above it. */
static bool covers(const char *listed, const char *subject)
{
    size_t size = strlen(listed);
    return strcmp(listed, "*") == 0 ||
           (strncmp(listed, subject, size) == 0 && (!subject[size] || subject[size] == '/'));
}

/* Finds the first line of this kind that covers `subject`. */
static bool find_fault(const char *kind, const char *subject, struct value *value)
{
    const char *path = getenv("TROTH_FAULTS");
    FILE *file = path ? fopen(path, "re") : NULL;
    if (!file)
        return false;
    bool found = false;
    char listed_kind[16];
    char listed[4096];
    while (!found && fscanf(file, "%15s %63s %4095[^\n]", listed_kind, value->text, listed) == 3)
        found = strcmp(listed_kind, kind) == 0 && covers(listed, subject);
    fclose(file);
    return found;
}

static void note_met(const char *kind)
{
    const char *path = getenv("TROTH_FAULTS_MET");
    FILE *file = path ? fopen(path, "ae") : NULL;
    if (file) {
        fprintf(file, "%s\n", kind);
        fclose(file);
    }
}

static double seconds_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

static void delay(const char *kind, const char *subject)
{
    double start = seconds_now();
    struct value seconds;
    if (!find_fault(kind, subject, &seconds))
        return;
    note_met(kind);
    do
        nanosleep(&(struct timespec){.tv_nsec = 10 * 1000 * 1000}, NULL);
    while (find_fault(kind, subject, &seconds) &&
           seconds_now() - start < strtod(seconds.text, NULL));
}

static void delay_for_file(const char *kind, int descriptor)
{
    char link[64];
    snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
    char path[PATH_MAX] = "";
    if (readlink(link, path, sizeof path - 1) > 0)
        delay(kind, path);
}

int fsync(int fd)
{
    delay_for_file("flush", fd);
    return REAL(fsync)(fd);
}

int fdatasync(int fd)
{
    delay_for_file("flush", fd);
    return REAL(fdatasync)(fd);
}

int linkat(int from_folder, const char *from, int to_folder, const char *to, int flags)
{
    delay_for_file("link", to_folder);
    return REAL(linkat)(from_folder, from, to_folder, to, flags);
}

static bool is_number(const char *name)
{
    struct addrinfo *found = NULL;
    if (REAL(getaddrinfo)(name, NULL, &(struct addrinfo){.ai_flags = AI_NUMERICHOST}, &found) != 0)
        return false;
    freeaddrinfo(found);
    return true;
}

static bool is_test_name(const char *name)
{
    const char *dot = strrchr(name, '.');
    return dot && strcmp(dot, ".test") == 0;
}

int getaddrinfo(const char *name, const char *service, const struct addrinfo *hints,
                struct addrinfo **found)
{
    bool asks_resolver = name && !(hints && (hints->ai_flags & AI_NUMERICHOST)) && !is_number(name);
    struct value address;
    if (asks_resolver) {
        delay("lookup", name);
        if (find_fault("host", name, &address))
            name = address.text;
        else if (is_test_name(name))
            return EAI_AGAIN;
    }
    return REAL(getaddrinfo)(name, service, hints, found);
}

/* glibc declares the address as a union of all the kinds of pointer. */
int connect(int fd, __CONST_SOCKADDR_ARG address, socklen_t size)
{
    struct sockaddr_in target;
    if (size == sizeof target && address.__sockaddr__->sa_family == AF_INET) {
        target = *address.__sockaddr_in__;
        char from[sizeof "65535"];
        snprintf(from, sizeof from, "%u", (unsigned)ntohs(target.sin_port));
        struct value port;
        if (find_fault("dial", from, &port)) {
            note_met("dial");
            target.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
            target.sin_port = htons((uint16_t)strtoul(port.text, NULL, 10));
            address.__sockaddr_in__ = &target;
        }
    }
    return REAL(connect)(fd, address, size);
}
