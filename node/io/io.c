#include "node/io/io.h"

#include <sodium.h>
#include <unistd.h>

#include "node/io/node_io.h"
#include "node/io/secret_file_check.h"
#include "node/store/lmdb_store.h"

/* How long a stop waits for each of: a coordinator, the arbiter, the databases, a name lookup. */
#define PATIENCE (500 * MILLISECOND)

static const int stop_signals[] = {SIGTERM, SIGINT};

struct io {
    const struct io_options *options;
    struct handshake_identity identity;
    struct certificate certificate;
    struct host host;
    struct node *node;
    struct loop loop;
    micros started_at; /* on the wall clock */
    uv_signal_t signals[COUNT_OF(stop_signals)];
};

static void begin_turn(void *context, struct instant now)
{
    struct io *io = context;
    node_set_time(io->node, now);
    client_port_begin_turn(&io->host.client_port);
}

static void flush_if_wanted(struct io *io)
{
    if (node_wants_flush(io->node))
        storage_flush(&io->host.storage);
}

/* A batch that has just come goes to the disk while the turn's work is done. */
static micros end_turn(void *context)
{
    struct io *io = context;
    flush_if_wanted(io);
    micros due = node_end_turn(io->node);
    flush_if_wanted(io);
    return due;
}

static void on_stop_signal(uv_signal_t *handle, int number)
{
    logging_line("stopping on %s", number == SIGTERM ? "SIGTERM" : "SIGINT");
    loop_stop(handle->loop->data);
}

static void on_renewed(struct certificate *certificate)
{
    struct io *io = CONTAINER_OF(certificate, struct io, certificate);
    http_port_renew(&io->host.http_port, certificate->context);
}

static struct node *create_node(struct io *io)
{
    const struct io_options *given = io->options;
    struct node_options options = {
        .settings = &given->config->settings,
        .self = given->self,
        .base = lmdb_store_reader(io->host.storage.base),
        .host = node_io_functions(&io->host),
        .observer = {.notice = logging_notice},
        .accept_data_loss = given->accept_data_loss,
        .force_takeover = given->force_takeover,
    };
    randombytes_buf(&options.hash_key, sizeof options.hash_key);
    randombytes_buf(&options.entropy, sizeof options.entropy);
    return node_create(&options);
}

static bool recover(struct io *io, struct error *error)
{
    struct storage *storage = &io->host.storage;
    if (!storage_open(storage, io->options->config, io->options->self, error))
        return false;
    io->node = create_node(io);
    return storage_recover(storage, io->node, error);
}

/* Opens them all whatever happens, so that close_ports has one case. */
static bool open_ports(struct io *io, struct error *error)
{
    const struct config *config = io->options->config;
    const struct address *address = &config->nodes[io->options->self].client;
    struct host *host = &io->host;
    struct loop *loop = &io->loop;
    bool ok =
        coordinator_process_open(&host->coordinators, loop, io->node, config, &io->identity, error);
    ok &= peer_port_open(&host->peer_port, loop, io->node, config, &io->identity, error);
    ok &= client_port_open(&host->client_port, loop, io->node, address, &io->certificate, error);
    struct routes routes = {config, io->options->self, io->node, &host->storage, io->started_at};
    ok &= http_port_open(&host->http_port, loop, routes, io->certificate.context, error);
    return ok;
}

static void close_ports(struct host *host)
{
    http_port_close(&host->http_port);
    client_port_close(&host->client_port);
    coordinator_process_close(&host->coordinators, PATIENCE);
    peer_port_close(&host->peer_port);
}

static void run_node(struct io *io)
{
    const struct config_node *self = &io->options->config->nodes[io->options->self];
    logging_line("troth " TROTH_VERSION ": clients on %s, peers on %s, data in %s",
                 address_name(&self->client).text, address_name(&self->peer).text, self->data_dir);
    if (self->http.port)
        logging_line("dashboard, metrics and health checks on %s://%s",
                     self->tls.cert_file ? "https" : "http", address_name(&self->http).text);
    node_start(io->node, loop_clock());
    loop_run(&io->loop);
}

/* Until here a stop signal has its default effect, which is safe at any point of recovery. */
static void catch_stop_signals(struct io *io)
{
    for (size_t i = 0; i < COUNT_OF(stop_signals); i++) {
        uv_signal_init(&io->loop.uv, &io->signals[i]);
        uv_signal_start(&io->signals[i], on_stop_signal, stop_signals[i]);
    }
}

/* Closing the handles restores the default effect, which a second signal must not have. */
static void ignore_stop_signals(struct io *io)
{
    for (size_t i = 0; i < COUNT_OF(stop_signals); i++) {
        uv_close((uv_handle_t *)&io->signals[i], NULL);
        signal(stop_signals[i], SIG_IGN);
    }
}

static int serve(struct io *io)
{
    struct host *host = &io->host;
    loop_open(&io->loop, (struct loop_turns){io, begin_turn, end_turn});
    catch_stop_signals(io);
    certificate_start(&io->certificate, &io->loop, on_renewed);
    storage_start(&host->storage, &io->loop, io->node);
    arbiter_calls_start(&host->arbiter_calls, &io->loop, io->node);
    sink_posts_start(&host->sink_posts, &io->loop, io->node);
    xa_workers_start(&host->xa_workers, &io->loop, io->node, io->options->config);

    struct error error;
    int status = open_ports(io, &error) ? EXIT_SUCCESS : EXIT_FAILURE;
    if (status == EXIT_SUCCESS)
        run_node(io);
    else
        logging_line("%s", error.text);

    ignore_stop_signals(io);
    certificate_stop(&io->certificate);
    close_ports(host);
    storage_stop(&host->storage);
    if (!arbiter_calls_stop(&host->arbiter_calls, PATIENCE) ||
        !sink_posts_stop(&host->sink_posts, PATIENCE) ||
        !xa_workers_stop(&host->xa_workers, PATIENCE) || !loop_close(&io->loop, PATIENCE)) {
        logging_line("stopped without waiting for the arbiter, a database or a name lookup");
        _exit(status);
    }
    if (status == EXIT_SUCCESS)
        logging_line("stopped");
    return status;
}

static int run(struct io *io)
{
    const struct config_node *self = &io->options->config->nodes[io->options->self];
    secret_file_check(io->options->config, io->options->self);
    struct error error;
    bool configured =
        certificate_open(&io->certificate, &self->tls, &error) &&
        arbiter_calls_open(&io->host.arbiter_calls, io->options->config, &error) &&
        sink_posts_open(&io->host.sink_posts, io->options->config, io->options->self, &error);
    if (configured && recover(io, &error))
        return serve(io);
    logging_line("%s", error.text);
    return configured ? EXIT_FAILURE : IO_EXIT_USAGE;
}

int io_run(const struct io_options *options)
{
    logging_set_name("n%d", options->self + 1);
    if (sodium_init() < 0)
        logging_fatal("libsodium cannot start");

    /* A closed socket and a file past its size limit show as errors of the write. */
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
    storage_close(&io->host.storage);
    arbiter_calls_close(&io->host.arbiter_calls);
    sink_posts_close(&io->host.sink_posts);
    xa_workers_free(&io->host.xa_workers);
    certificate_close(&io->certificate);
    free(io);
    return status;
}
