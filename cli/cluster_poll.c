#include "cli/cluster_poll.h"

#include <pthread.h>

#include "cli/init.h"
#include "common/config/units.h"
#include "common/util/memory.h"

static json_t *fetch_info(const struct address *address, const struct node_conn_options *access,
                          struct error *error)
{
    struct node_conn *conn = node_conn_open(address, access, error);
    if (!conn)
        return NULL;
    redisAppendCommand(conn->redis, "INFO");
    redisReply *reply = node_conn_read(conn, REDIS_REPLY_STRING, error);
    json_t *info = reply ? info_parse((struct slice){reply->str, reply->len}) : NULL;
    freeReplyObject(reply);
    node_conn_close(conn);
    return info;
}

static bool read_name(const json_t *info, node_id *node)
{
    return units_node(slice_of(info_text(info, "node")), node);
}

static bool discover(struct cluster_poll *cluster, const struct address *first, struct error *error)
{
    struct error cause;
    json_t *info = fetch_info(first, &cluster->access, &cause);
    if (!info)
        return error_set(
            error, "cannot ask %s: %s\nAny other node will do: see --host, --port and --config.",
            address_name(first).text, cause.text);

    node_id node = 0;
    cluster->count = info_addresses(info, cluster->addresses);
    bool found = read_name(info, &node) && node < cluster->count;
    json_decref(info);
    if (!found)
        return error_set(error, "%s is not a troth node", address_name(first).text);

    /* This address is known to work; behind a tunnel the configured one would not. */
    cluster->addresses[node] = *first;
    cluster->entry = node;
    return true;
}

/* `config` may be NULL. */
static bool choose_tls(struct cluster_poll *cluster, const struct cluster_poll_target *target,
                       const struct config *config, struct error *error)
{
    const struct config_tls *files = &target->tls_files;
    if (!files->cert_file != !files->key_file)
        return error_set(error, "--cert and --key go together");
    if (!target->tls && !files->ca_file && !files->cert_file &&
        !(config && config->nodes[0].tls.cert_file))
        return true;
    cluster->access.tls_client = tls_client_create(files, config, error);
    return cluster->access.tls_client != NULL;
}

bool cluster_poll_open_config(struct cluster_poll *cluster, const struct config *config,
                              const struct cluster_poll_target *target, micros timeout,
                              struct error *error)
{
    *cluster =
        (struct cluster_poll){.count = config->settings.node_count, .access.timeout = timeout};
    if (!choose_tls(cluster, target, config, error))
        return false;
    cluster->access.password = arena_copy_slice(&cluster->arena, config->settings.password);
    for (unsigned i = 0; i < cluster->count; i++)
        cluster->addresses[i] = config_client_address(config, (node_id)i);
    return true;
}

static void use_password_variable(struct cluster_poll *cluster)
{
    const char *password = getenv("TROTH_PASSWORD");
    if (password && *password)
        cluster->access.password = slice_of(password);
}

static bool open_file(struct cluster_poll *cluster, const struct cluster_poll_target *target,
                      micros timeout, struct error *error)
{
    if (target->host || target->port)
        return error_set(error, "--config goes with neither --host nor --port");
    struct config config;
    if (!config_load(&config, target->config, error))
        return false;
    bool ok = cluster_poll_open_config(cluster, &config, target, timeout, error);
    use_password_variable(cluster);
    config_free(&config);
    return ok;
}

enum command_status cluster_poll_open(struct cluster_poll *cluster,
                                      const struct cluster_poll_target *target, micros timeout,
                                      struct error *error)
{
    if (target->config)
        return open_file(cluster, target, timeout, error) ? COMMAND_OK : COMMAND_MISUSED;

    struct address first;
    if (!init_parse_host(&first, slice_of(target->host ? target->host : "127.0.0.1"), error))
        return COMMAND_MISUSED;
    first.port = (uint16_t)(target->port ? target->port : INIT_DEFAULT_PORT);

    *cluster = (struct cluster_poll){.access.timeout = timeout};
    use_password_variable(cluster);
    if (!choose_tls(cluster, target, NULL, error))
        return COMMAND_MISUSED;
    if (discover(cluster, &first, error))
        return COMMAND_OK;
    cluster_poll_close(cluster);
    return COMMAND_FAILED;
}

static void forget_answers(struct cluster_poll *cluster)
{
    for (unsigned i = 0; i < cluster->count; i++) {
        json_decref(cluster->infos[i]);
        cluster->infos[i] = NULL;
    }
}

void cluster_poll_close(struct cluster_poll *cluster)
{
    forget_answers(cluster);
    tls_client_free(cluster->access.tls_client);
    arena_free(&cluster->arena);
}

struct request {
    struct cluster_poll *cluster;
    node_id node;
    bool threaded;
    pthread_t thread;
};

static void *ask_node(void *context)
{
    const struct request *request = context;
    struct cluster_poll *cluster = request->cluster;
    node_id node = request->node;

    json_t *info = fetch_info(&cluster->addresses[node], &cluster->access, &cluster->errors[node]);
    node_id named;
    if (info && (!read_name(info, &named) || named != node)) {
        error_set(&cluster->errors[node], "Another server has this address");
        json_decref(info);
        info = NULL;
    }
    cluster->infos[node] = info;
    return NULL;
}

void cluster_poll_run(struct cluster_poll *cluster)
{
    forget_answers(cluster);
    unsigned count = cluster->count;
    struct request requests[MAX_NODES];
    for (unsigned i = 0; i < count; i++) {
        struct request *request = &requests[i];
        *request = (struct request){.cluster = cluster, .node = (node_id)i};
        request->threaded = pthread_create(&request->thread, NULL, ask_node, request) == 0;
        if (!request->threaded)
            ask_node(request);
    }
    for (unsigned i = 0; i < count; i++) {
        if (requests[i].threaded)
            pthread_join(requests[i].thread, NULL);
    }
}

const json_t *cluster_poll_newest(const struct cluster_poll *cluster)
{
    const json_t *newest = NULL;
    for (unsigned i = 0; i < cluster->count; i++) {
        if (!newest || info_number(cluster->infos[i], "epoch") > info_number(newest, "epoch"))
            newest = cluster->infos[i];
    }
    return newest;
}

node_set cluster_poll_up(const struct cluster_poll *cluster)
{
    const json_t *newest = cluster_poll_newest(cluster);
    node_set up = 0;
    for (unsigned i = 0; i < cluster->count; i++) {
        const json_t *info = cluster->infos[i];
        if (strcmp(info_text(info, "state"), "up") == 0 &&
            info_number(info, "epoch") == info_number(newest, "epoch"))
            up |= node_set_of((node_id)i);
    }
    return up & info_nodes(newest, "members");
}

uint64_t cluster_poll_sum(const struct cluster_poll *cluster, const char *field)
{
    uint64_t sum = 0;
    for (unsigned i = 0; i < cluster->count; i++)
        sum += info_number(cluster->infos[i], field);
    return sum;
}
