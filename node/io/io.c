#include "node/io/io.h"

#include <sodium.h>
#include <unistd.h>

#include "common/store/lmdb_store.h"
#include "node/io/node_io.h"
#include "node/io/rebuild.h"
#include "node/io/secret_file_check.h"

/* At shutdown, the longest wait for each of: clients that have replies to read, coordinators, the
 * arbiter, a sink and a database. */
#define STOP_TIMEOUT (500 * MILLISECOND)

static const int stop_signals[] = {SIGTERM, SIGINT};

struct io {
    const struct io_options *options;
    struct handshake_identity identity;
    struct certificate certificate;
    struct listeners listeners;
    struct io_parts parts;
    struct node *node;
    struct loop loop;
    micros started_at; /* on the wall clock */
    uv_signal_t signals[COUNT_OF(stop_signals)];
    bool is_leaving; /* a stop signal has come */
    micros stop_at;  /* at the latest, once the node has left; or 0 */
};

static void begin_turn(void *context, struct instant now)
{
    struct io *io = context;
    node_set_time(io->node, now);
    client_port_begin_turn(&io->parts.client_port);
}

static void flush_if_wanted(struct io *io)
{
    if (node_wants_flush(io->node))
        storage_flush(&io->parts.storage);
}

/* Returns when to look again. */
static micros stop_if_left(struct io *io)
{
    micros now = loop_clock().steady;
    if (!io->stop_at && node_has_left(io->node))
        io->stop_at = now + STOP_TIMEOUT;
    if (!io->stop_at)
        return NEVER;
    if (now >= io->stop_at || !client_port_has_unsent(&io->parts.client_port))
        loop_stop(&io->loop);
    return now + MILLISECOND;
}

/* The first flush lets the disk write a batch that has just arrived from the coordinator while the
 * core does the turn's work. The second is for the records of that work. */
static micros end_turn(void *context)
{
    struct io *io = context;
    flush_if_wanted(io);
    micros due = node_end_turn(io->node);
    flush_if_wanted(io);
    rebuild_note_copies(node_copies(io->node));
    return io->is_leaving ? clock_earlier(due, stop_if_left(io)) : due;
}

static void on_stop_signal(uv_signal_t *handle, int number)
{
    struct loop *loop = handle->loop->data;
    struct io *io = CONTAINER_OF(loop, struct io, loop);
    logging_line("stopping on %s", number == SIGTERM ? "SIGTERM" : "SIGINT");
    rebuild_stop();
    loop_wake(loop);
    node_leave(io->node);
    if (io->is_leaving || node_has_left(io->node)) {
        loop_stop(loop);
        return;
    }
    logging_line("handing this node's ranges over; a second signal stops it at once");
    io->is_leaving = true;
    client_port_stop_listening(&io->parts.client_port);
}

static void on_renewed(struct certificate *certificate)
{
    struct io *io = CONTAINER_OF(certificate, struct io, certificate);
    http_port_renew(&io->parts.http_port, certificate->context);
}

static struct node *create_node(struct io *io)
{
    const struct io_options *given = io->options;
    struct node_options options = {
        .settings = &given->config->settings,
        .self = given->self,
        .features = features_of_this_release(),
        .checkpoint_store = lmdb_store_reader(io->parts.storage.checkpoint_store),
        .io = node_io_functions(&io->parts),
        .observer = {.notice = logging_notice},
        .awaits_rebuild = rebuild_watch(io->parts.storage.directory),
        .accept_data_loss = given->accept_data_loss,
        .force_takeover = given->force_takeover,
    };
    randombytes_buf(&options.hash_key, sizeof options.hash_key);
    randombytes_buf(&options.entropy, sizeof options.entropy);
    return node_create(&options);
}

static bool recover(struct io *io, struct error *error)
{
    struct io_storage *storage = &io->parts.storage;
    if (storage_open(storage, io->options->config, io->options->self, error)) {
        io->node = create_node(io);
        if (storage_recover(storage, io->node, io->options->accept_data_loss, error))
            return true;
    }
    rebuild_if_damaged(error);
    return false;
}

/* Opens every port even after one has failed, so that close_ports can always close them all. */
static bool open_ports(struct io *io, struct error *error)
{
    const struct config *config = io->options->config;
    struct listeners *listeners = &io->listeners;
    struct io_parts *parts = &io->parts;
    struct loop *loop = &io->loop;
    bool ok = coordinator_process_open(&parts->coordinators, loop, io->node, config, &io->identity,
                                       &parts->peer_port, error);
    ok &=
        peer_port_open(&parts->peer_port, loop, io->node, config, &io->identity, listeners, error);
    ok &= client_port_open(&parts->client_port, loop, io->node, &listeners->client,
                           &io->certificate, error);
    struct routes routes = {config, io->options->self, io->node, &parts->storage, io->started_at};
    ok &= http_port_open(&parts->http_port, loop, &listeners->http, routes, io->certificate.context,
                         error);
    return ok;
}

static void close_ports(struct io_parts *parts)
{
    http_port_close(&parts->http_port);
    client_port_close(&parts->client_port);
    coordinator_process_close(&parts->coordinators, STOP_TIMEOUT);
    peer_port_close(&parts->peer_port);
}

/* Adds where the node listens, if that is not the address that others use. */
static void describe_listener(struct buffer *text, const struct address *configured,
                              const struct address *number)
{
    buffer_printf(text, "%s", address_name(configured).text);
    if (!address_equal(configured, number))
        buffer_printf(text, " (listening on %s)", address_name(number).text);
}

static void run_node(struct io *io)
{
    const struct config_node *self = &io->options->config->nodes[io->options->self];
    struct buffer clients = {0};
    struct buffer peers = {0};
    describe_listener(&clients, &self->client, &io->listeners.client);
    describe_listener(&peers, &self->peer, &io->listeners.peer);
    logging_line("troth " TROTH_VERSION ": clients on %s, peers on %s, data in %s", clients.data,
                 peers.data, self->data_dir);
    buffer_free(&clients);
    buffer_free(&peers);
    if (self->http.port)
        logging_line("dashboard, metrics and health checks on %s://%s",
                     self->tls.cert_file ? "https" : "http", address_name(&self->http).text);
    rebuild_name_files();
    node_start(io->node, loop_clock());
    loop_run(&io->loop);
}

/* Before this call a stop signal kills the process, which is safe at any point of recovery. */
static void catch_stop_signals(struct io *io)
{
    for (size_t i = 0; i < COUNT_OF(stop_signals); i++) {
        uv_signal_init(&io->loop.uv, &io->signals[i]);
        uv_signal_start(&io->signals[i], on_stop_signal, stop_signals[i]);
    }
}

/* Closing the handles restores the default action, so a second signal would kill the process in the
 * middle of its shutdown. Hence SIG_IGN. */
static void ignore_stop_signals(struct io *io)
{
    for (size_t i = 0; i < COUNT_OF(stop_signals); i++) {
        uv_close((uv_handle_t *)&io->signals[i], NULL);
        signal(stop_signals[i], SIG_IGN);
    }
}

static int serve(struct io *io)
{
    struct io_parts *parts = &io->parts;
    loop_open(&io->loop, (struct loop_turns){io, begin_turn, end_turn});
    catch_stop_signals(io);
    certificate_start(&io->certificate, &io->loop, on_renewed);
    storage_start(&parts->storage, &io->loop, io->node);
    arbiter_calls_start(&parts->arbiter_calls, &io->loop, io->node);
    sink_posts_start(&parts->sink_posts, &io->loop, io->node);
    xa_workers_start(&parts->xa_workers, &io->loop, io->node, io->options->config);

    struct error error;
    int status = open_ports(io, &error) ? EXIT_SUCCESS : EXIT_FAILURE;
    if (status == EXIT_SUCCESS)
        run_node(io);
    else
        logging_line("%s", error.text);

    ignore_stop_signals(io);
    certificate_stop(&io->certificate);
    close_ports(parts);
    if (status == EXIT_SUCCESS)
        node_stop(io->node);
    storage_stop(&parts->storage);
    if (!arbiter_calls_stop(&parts->arbiter_calls, STOP_TIMEOUT) ||
        !sink_posts_stop(&parts->sink_posts, STOP_TIMEOUT) ||
        !xa_workers_stop(&parts->xa_workers, STOP_TIMEOUT)) {
        logging_line("stopped without waiting for the arbiter, a sink or a database");
        _exit(status);
    }
    loop_close(&io->loop);
    if (status == EXIT_SUCCESS)
        logging_line("stopped");
    return status;
}

static int run(struct io *io)
{
    const struct config_node *self = &io->options->config->nodes[io->options->self];
    struct error error;
    if (!rebuild_start(self->data_dir, io->options->plain_command, &error)) {
        logging_line("%s", error.text);
        return EXIT_FAILURE;
    }
    secret_file_check(io->options->config, io->options->self);
    bool configured =
        certificate_open(&io->certificate, &self->tls, &error) &&
        arbiter_calls_open(&io->parts.arbiter_calls, io->options->config, &error) &&
        sink_posts_open(&io->parts.sink_posts, io->options->config, io->options->self, &error);
    if (configured && listeners_find(&io->listeners, self, &error) && recover(io, &error))
        return serve(io);
    logging_line("%s", error.text);
    return configured ? EXIT_FAILURE : IO_EXIT_USAGE;
}

int io_run(const struct io_options *options)
{
    logging_set_name("n%d", options->self + 1);
    if (sodium_init() < 0)
        logging_fatal("libsodium cannot start");

    /* Writing to a closed socket, or past a file size limit, must give an error and not a
     * signal. */
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);

    struct io *io = memory_zeroed(sizeof *io);
    io->options = options;
    io->started_at = loop_clock().wall;
    io->identity = (struct handshake_identity){
        .key = options->key,
        .self = {.node = options->self},
        .terms = handshake_terms(&options->config->settings),
        .versions = HANDSHAKE_VERSIONS,
    };
    int status = run(io);

    if (io->node)
        node_destroy(io->node);
    storage_close(&io->parts.storage);
    arbiter_calls_close(&io->parts.arbiter_calls);
    sink_posts_close(&io->parts.sink_posts);
    xa_workers_free(&io->parts.xa_workers);
    certificate_close(&io->certificate);
    free(io);
    return status;
}
