#include "node/shell/shell.h"

#include <sodium.h>
#include <unistd.h>

#include "node/shell/host.h"
#include "node/shell/secrets.h"
#include "node/store/lmdb_base.h"

/* How long a stop waits for each of: a coordinator, the arbiter, the databases, a name lookup. */
#define PATIENCE (500 * MILLISECOND)

static const int stop_signals[] = {SIGTERM, SIGINT};

struct shell {
    const struct shell_options *options;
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
    struct shell *shell = context;
    node_set_time(shell->node, now);
    client_port_begin_turn(&shell->host.client_port);
}

static void flush_if_wanted(struct shell *shell)
{
    if (node_wants_flush(shell->node))
        storage_flush(&shell->host.storage);
}

/* A batch that has just come goes to the disk while the turn's work is done. */
static micros end_turn(void *context)
{
    struct shell *shell = context;
    flush_if_wanted(shell);
    micros due = node_end_turn(shell->node);
    flush_if_wanted(shell);
    return due;
}

static void on_stop_signal(uv_signal_t *handle, int number)
{
    console_line("stopping on %s", number == SIGTERM ? "SIGTERM" : "SIGINT");
    loop_stop(handle->loop->data);
}

static void on_renewed(struct certificate *certificate)
{
    struct shell *shell = CONTAINER_OF(certificate, struct shell, certificate);
    http_port_renew(&shell->host.http_port, certificate->context);
}

static struct node *create_node(struct shell *shell)
{
    const struct shell_options *given = shell->options;
    struct node_options options = {
        .settings = &given->config->settings,
        .self = given->self,
        .base = lmdb_base_reader(shell->host.storage.base),
        .host = host_functions(&shell->host),
        .observer = {.notice = console_notice},
        .accept_data_loss = given->accept_data_loss,
        .force_takeover = given->force_takeover,
    };
    randombytes_buf(&options.hash_key, sizeof options.hash_key);
    randombytes_buf(&options.entropy, sizeof options.entropy);
    return node_create(&options);
}

static bool recover(struct shell *shell, struct problem *problem)
{
    struct storage *storage = &shell->host.storage;
    if (!storage_open(storage, shell->options->config, shell->options->self, problem))
        return false;
    shell->node = create_node(shell);
    return storage_recover(storage, shell->node, problem);
}

/* Opens them all whatever happens, so that close_ports has one case. */
static bool open_ports(struct shell *shell, struct problem *problem)
{
    const struct config *config = shell->options->config;
    const struct address *address = &config->nodes[shell->options->self].client;
    struct host *host = &shell->host;
    struct loop *loop = &shell->loop;
    bool ok = children_open(&host->children, loop, shell->node, config, &shell->identity, problem);
    ok &= peer_port_open(&host->peer_port, loop, shell->node, config, &shell->identity, problem);
    ok &= client_port_open(&host->client_port, loop, shell->node, address, &shell->certificate,
                           problem);
    struct routes routes = {config, shell->options->self, shell->node, &host->storage,
                            shell->started_at};
    ok &= http_port_open(&host->http_port, loop, routes, shell->certificate.context, problem);
    return ok;
}

static void close_ports(struct host *host)
{
    http_port_close(&host->http_port);
    client_port_close(&host->client_port);
    children_close(&host->children, PATIENCE);
    peer_port_close(&host->peer_port);
}

static void run_node(struct shell *shell)
{
    const struct config_node *self = &shell->options->config->nodes[shell->options->self];
    console_line("troth " TROTH_VERSION ": clients on %s, peers on %s, data in %s",
                 address_name(&self->client).text, address_name(&self->peer).text, self->data_dir);
    if (self->http.port)
        console_line("dashboard, metrics and health checks on %s://%s",
                     self->tls.cert_file ? "https" : "http", address_name(&self->http).text);
    node_start(shell->node, loop_clock());
    loop_run(&shell->loop);
}

/* Until here a stop signal has its default effect, which is safe at any point of recovery. */
static void catch_stop_signals(struct shell *shell)
{
    for (size_t i = 0; i < COUNT_OF(stop_signals); i++) {
        uv_signal_init(&shell->loop.uv, &shell->signals[i]);
        uv_signal_start(&shell->signals[i], on_stop_signal, stop_signals[i]);
    }
}

/* Closing the handles restores the default effect, which a second signal must not have. */
static void ignore_stop_signals(struct shell *shell)
{
    for (size_t i = 0; i < COUNT_OF(stop_signals); i++) {
        uv_close((uv_handle_t *)&shell->signals[i], NULL);
        signal(stop_signals[i], SIG_IGN);
    }
}

static int serve(struct shell *shell)
{
    struct host *host = &shell->host;
    loop_open(&shell->loop, (struct loop_turns){shell, begin_turn, end_turn});
    catch_stop_signals(shell);
    certificate_start(&shell->certificate, &shell->loop, on_renewed);
    storage_start(&host->storage, &shell->loop, shell->node);
    arbiter_calls_start(&host->arbiter_calls, &shell->loop, shell->node);
    sink_posts_start(&host->sink_posts, &shell->loop, shell->node);
    errands_start(&host->errands, &shell->loop, shell->node, shell->options->config);

    struct problem problem;
    int status = open_ports(shell, &problem) ? EXIT_SUCCESS : EXIT_FAILURE;
    if (status == EXIT_SUCCESS)
        run_node(shell);
    else
        console_line("%s", problem.text);

    ignore_stop_signals(shell);
    certificate_stop(&shell->certificate);
    close_ports(host);
    storage_stop(&host->storage);
    if (!arbiter_calls_stop(&host->arbiter_calls, PATIENCE) ||
        !sink_posts_stop(&host->sink_posts, PATIENCE) || !errands_stop(&host->errands, PATIENCE) ||
        !loop_close(&shell->loop, PATIENCE)) {
        console_line("stopped without waiting for the arbiter, a database or a name lookup");
        _exit(status);
    }
    if (status == EXIT_SUCCESS)
        console_line("stopped");
    return status;
}

static int run(struct shell *shell)
{
    const struct config_node *self = &shell->options->config->nodes[shell->options->self];
    secrets_audit(shell->options->config, shell->options->self);
    struct problem problem;
    bool configured =
        certificate_open(&shell->certificate, &self->tls, &problem) &&
        arbiter_calls_open(&shell->host.arbiter_calls, shell->options->config, &problem) &&
        sink_posts_open(&shell->host.sink_posts, shell->options->config, shell->options->self,
                        &problem);
    if (configured && recover(shell, &problem))
        return serve(shell);
    console_line("%s", problem.text);
    return configured ? EXIT_FAILURE : SHELL_EXIT_USAGE;
}

int shell_run(const struct shell_options *options)
{
    console_set_name("n%d", options->self + 1);
    if (sodium_init() < 0)
        console_fatal("libsodium cannot start");

    /* A closed socket and a file past its size limit show as errors of the write. */
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);

    struct shell *shell = memory_zeroed(sizeof *shell);
    shell->options = options;
    shell->started_at = loop_clock().wall;
    shell->identity = (struct handshake_identity){
        .key = options->key,
        .self = {.node = options->self},
        .terms = handshake_terms(&options->config->settings),
    };
    int status = run(shell);

    if (shell->node)
        node_destroy(shell->node);
    storage_close(&shell->host.storage);
    arbiter_calls_close(&shell->host.arbiter_calls);
    sink_posts_close(&shell->host.sink_posts);
    errands_free(&shell->host.errands);
    certificate_close(&shell->certificate);
    free(shell);
    return status;
}
