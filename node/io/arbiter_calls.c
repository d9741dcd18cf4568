#include "node/io/arbiter_calls.h"

#include "common/arbiter/etcd_arbiter.h"
#include "common/arbiter/file_arbiter.h"
#include "common/util/memory.h"

static struct arbiter *open_etcd(const struct config_etcd *etcd, struct error *error)
{
    struct etcd_options options = {
        .endpoints = etcd->endpoints,
        .endpoint_count = etcd->endpoint_count,
        .prefix = etcd->prefix,
        .ca_file = etcd->ca_file,
        .certificate_file = etcd->cert_file,
        .key_file = etcd->key_file,
        .user = etcd->user,
        .password = etcd->password,
    };
    return etcd_arbiter_open(&options, error);
}

bool arbiter_calls_open(struct arbiter_calls *calls, const struct config *config,
                        struct error *error)
{
    enum arbiter_kind kind = config->settings.arbiter;
    if (kind == ARBITER_PEERS)
        return true;
    calls->arbiter = kind == ARBITER_ETCD ? open_etcd(&config->etcd, error)
                                          : file_arbiter_open(config->arbiter_dir);
    return calls->arbiter != NULL;
}

static void run_call(struct worker *worker)
{
    struct arbiter_calls *calls = CONTAINER_OF(worker, struct arbiter_calls, worker);
    struct arbiter *arbiter = calls->arbiter;
    if (calls->kind == ARBITER_CALL_SWAP)
        calls->answered = arbiter->swap(arbiter, calls->expected, calls->epoch,
                                        buffer_slice(&calls->view), &calls->current, &calls->error);
    else
        calls->answered = arbiter->read(arbiter, &calls->current, &calls->error);
}

/* The result is first moved out of `calls`, because the core may start its next call while it is
 * still reading this result. */
static void on_call_ended(struct worker *worker)
{
    struct arbiter_calls *calls = CONTAINER_OF(worker, struct arbiter_calls, worker);
    struct buffer current = calls->current;
    struct error error = calls->error;
    calls->current = (struct buffer){0};
    if (calls->answered)
        node_arbiter_answered(calls->node, buffer_slice(&current));
    else
        node_arbiter_failed(calls->node, error.text);
    buffer_free(&current);
}

void arbiter_calls_start(struct arbiter_calls *calls, struct loop *loop, struct node *node)
{
    calls->node = node;
    if (calls->arbiter)
        worker_open(&calls->worker, loop, "arbiter", run_call, on_call_ended);
}

void arbiter_calls_read(struct arbiter_calls *calls)
{
    calls->kind = ARBITER_CALL_READ;
    worker_submit(&calls->worker);
}

void arbiter_calls_swap(struct arbiter_calls *calls, uint64_t expected, uint64_t epoch,
                        struct slice view)
{
    calls->kind = ARBITER_CALL_SWAP;
    calls->expected = expected;
    calls->epoch = epoch;
    buffer_clear(&calls->view);
    buffer_append_slice(&calls->view, view);
    worker_submit(&calls->worker);
}

bool arbiter_calls_stop(struct arbiter_calls *calls, micros timeout)
{
    return !calls->arbiter || worker_close(&calls->worker, timeout);
}

void arbiter_calls_close(struct arbiter_calls *calls)
{
    if (calls->arbiter)
        calls->arbiter->close(calls->arbiter);
    buffer_free(&calls->view);
    buffer_free(&calls->current);
}
