#include "node/io/node_io.h"

#include <inttypes.h>
#include <unistd.h>

#include "node/io/rebuild.h"

static struct io_parts *parts_of(void *context)
{
    return context;
}

static void send_peer(void *context, node_id peer, struct slice messages)
{
    peer_port_send(&parts_of(context)->peer_port, peer, messages);
}

static void disconnect(void *context, node_id peer)
{
    peer_port_disconnect(&parts_of(context)->peer_port, peer);
}

static void probe_dial(void *context, node_id node)
{
    peer_port_probe_dial(&parts_of(context)->peer_port, node);
}

static void send_coordinator(void *context, uint64_t epoch, struct slice messages)
{
    peer_port_send_coordinator(&parts_of(context)->peer_port, epoch, messages);
}

static void start_coordinator(void *context, const struct view *view)
{
    coordinator_process_start(&parts_of(context)->coordinators, view);
}

static void retire_coordinator(void *context, uint64_t epoch)
{
    coordinator_process_retire(&parts_of(context)->coordinators, epoch);
}

static void arbiter_read(void *context)
{
    arbiter_calls_read(&parts_of(context)->arbiter_calls);
}

static void arbiter_swap(void *context, uint64_t expected, uint64_t epoch, struct slice view)
{
    arbiter_calls_swap(&parts_of(context)->arbiter_calls, expected, epoch, view);
}

static log_index append(void *context, struct slice record)
{
    return storage_append(&parts_of(context)->storage, record);
}

static void write_checkpoint(void *context, const struct checkpoint *checkpoint)
{
    storage_checkpoint(&parts_of(context)->storage, checkpoint);
}

static void run_xa_request(void *context, const struct xa_request *request)
{
    xa_workers_run(&parts_of(context)->xa_workers, request);
}

static void client_write(void *context, void *client, struct slice bytes)
{
    (void)context;
    client_port_write(client, bytes);
}

static void client_set_reading(void *context, void *client, bool reading)
{
    (void)context;
    client_port_set_reading(client, reading);
}

static void client_refused(void *context, void *client)
{
    (void)context;
    client_port_report_refusal(client);
}

static void client_close(void *context, void *client)
{
    (void)context;
    client_port_dismiss(client);
}

static void send_post(void *context, const struct post *post)
{
    sink_posts_send(&parts_of(context)->sink_posts, post);
}

/* Lists every node's client address in INFO, so that a client of one node can find the others. */
static void describe_addresses(const struct config *config, struct buffer *info)
{
    buffer_printf(info, "troth_addresses:");
    for (unsigned i = 0; i < config->settings.node_count; i++) {
        struct address address = config_client_address(config, (node_id)i);
        buffer_printf(info, "%sn%u=%s", i ? "," : "", i + 1, address_name(&address).text);
    }
    buffer_printf(info, "\r\n");
}

static void describe(void *context, struct buffer *info)
{
    const struct io_parts *parts = context;
    struct log_stats log = log_stats(parts->storage.log);
    size_t resident = 0;
    uv_resident_set_memory(&resident);
    buffer_printf(info, "troth_pid:%d\r\n", getpid());
    buffer_printf(info, "troth_coordinator_pid:%d\r\n",
                  coordinator_process_current(&parts->coordinators));
    buffer_printf(info, "troth_flushes:%" PRIu64 "\r\n", log.flushes);
    buffer_printf(info, "troth_log_bytes:%" PRIu64 "\r\n", log.disk_bytes);
    scrubber_describe(&parts->storage.scrubber, info);
    buffer_printf(info, "troth_rss_bytes:%zu\r\n", resident);
    describe_addresses(parts->coordinators.config, info);
}

static void halt(void *context, const char *reason)
{
    (void)context;
    rebuild_name_files();
    logging_fatal("stopping: %s", reason);
}

struct node_io node_io_functions(struct io_parts *parts)
{
    return (struct node_io){
        .context = parts,
        .send = send_peer,
        .disconnect = disconnect,
        .probe_dial = probe_dial,
        .send_coordinator = send_coordinator,
        .start_coordinator = start_coordinator,
        .retire_coordinator = retire_coordinator,
        .arbiter_read = arbiter_read,
        .arbiter_swap = arbiter_swap,
        .append = append,
        .checkpoint = write_checkpoint,
        .run_xa_request = run_xa_request,
        .client_write = client_write,
        .client_set_reading = client_set_reading,
        .client_refused = client_refused,
        .client_close = client_close,
        .post = send_post,
        .describe = describe,
        .halt = halt,
    };
}
