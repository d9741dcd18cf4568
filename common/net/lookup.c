#include "common/net/lookup.h"

#include <errno.h>
#include <netdb.h>
#include <pthread.h>
#include <time.h>

#include "common/util/memory.h"

/* Freed by lookup_destroy, or by the thread if one is running then. */
struct lookup {
    struct address name;
    void (*ended)(void *context);
    void *context;

    pthread_mutex_t mutex; /* guards what follows */
    pthread_cond_t changed;
    struct lookup_state state;
    bool destroyed;
};

static void add_numbers(struct lookup_answer *answer, const struct addrinfo *found, int family,
                        uint16_t port)
{
    for (; found && answer->count < LOOKUP_MAX_NUMBERS; found = found->ai_next) {
        struct address *number = &answer->numbers[answer->count];
        number->port = port;
        if (found->ai_family == family &&
            getnameinfo(found->ai_addr, found->ai_addrlen, number->host, sizeof number->host, NULL,
                        0, NI_NUMERICHOST) == 0)
            answer->count++;
    }
}

bool lookup_now(const struct address *name, struct lookup_answer *answer, struct error *error)
{
    *answer = (struct lookup_answer){0};
    struct addrinfo *found = NULL;
    int code =
        getaddrinfo(name->host, NULL, &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &found);
    if (code)
        return error_set(error, "cannot look up %s: %s", name->host,
                         code == EAI_SYSTEM ? strerror(errno) : gai_strerror(code));
    add_numbers(answer, found, AF_INET, name->port);
    add_numbers(answer, found, AF_INET6, name->port);
    freeaddrinfo(found);
    return answer->count > 0 || error_set(error, "%s has no IP address", name->host);
}

struct lookup *lookup_create(const struct address *name, void (*ended)(void *context),
                             void *context)
{
    struct lookup *lookup = memory_alloc(sizeof *lookup);
    *lookup = (struct lookup){.name = *name, .ended = ended, .context = context};
    pthread_mutex_init(&lookup->mutex, NULL);
    pthread_cond_init(&lookup->changed, NULL);
    return lookup;
}

static void unlock_and_free_if_unused(struct lookup *lookup)
{
    bool unused = lookup->destroyed && !lookup->state.running;
    pthread_mutex_unlock(&lookup->mutex);
    if (unused) {
        pthread_cond_destroy(&lookup->changed);
        pthread_mutex_destroy(&lookup->mutex);
        free(lookup);
    }
}

void lookup_destroy(struct lookup *lookup)
{
    pthread_mutex_lock(&lookup->mutex);
    lookup->destroyed = true;
    unlock_and_free_if_unused(lookup);
}

/* With the mutex held. */
static void report_end(struct lookup *lookup)
{
    lookup->state.running = false;
    pthread_cond_broadcast(&lookup->changed);
    if (lookup->ended && !lookup->destroyed)
        lookup->ended(lookup->context);
}

static void *run(void *argument)
{
    struct lookup *lookup = argument;
    pthread_setname_np(pthread_self(), "lookup");
    struct lookup_answer answer;
    struct error failure = {0};
    bool found = lookup_now(&lookup->name, &answer, &failure);

    pthread_mutex_lock(&lookup->mutex);
    if (found)
        lookup->state.answer = answer;
    lookup->state.failure = failure;
    report_end(lookup);
    unlock_and_free_if_unused(lookup);
    return NULL;
}

void lookup_start(struct lookup *lookup)
{
    pthread_mutex_lock(&lookup->mutex);
    if (!lookup->state.running) {
        lookup->state.running = true;
        pthread_t thread;
        int code = pthread_create(&thread, NULL, run, lookup);
        if (code) {
            error_set(&lookup->state.failure, "cannot start a thread to look up %s: %s",
                      lookup->name.host, strerror(code));
            report_end(lookup);
        } else {
            pthread_detach(thread);
        }
    }
    pthread_mutex_unlock(&lookup->mutex);
}

static struct timespec time_after(micros wait)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    micros then = (micros)now.tv_sec * SECOND + (micros)now.tv_nsec / 1000 + wait;
    return (struct timespec){(time_t)(then / SECOND), (long)(then % SECOND * 1000)};
}

struct lookup_state lookup_read(struct lookup *lookup, micros timeout)
{
    struct timespec deadline = time_after(timeout);
    pthread_mutex_lock(&lookup->mutex);
    bool may_wait = timeout > 0;
    while (may_wait && lookup->state.running && lookup->state.answer.count == 0)
        may_wait = pthread_cond_clockwait(&lookup->changed, &lookup->mutex, CLOCK_MONOTONIC,
                                          &deadline) == 0;
    struct lookup_state state = lookup->state;
    pthread_mutex_unlock(&lookup->mutex);
    return state;
}
