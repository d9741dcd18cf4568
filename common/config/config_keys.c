#include "common/config/config_keys.h"

#include <assert.h>
#include <ctype.h>

#include "common/config/cluster_key.h"
#include "common/config/text_file.h"
#include "common/config/units.h"
#include "common/protocol/limits.h"
#include "common/util/memory.h"

#define MIN_TIMEOUT (10 * MILLISECOND)
#define MAX_TIMEOUT (SECOND * 3600 * 24)
#define MIN_SCRUB_PERIOD (100 * MILLISECOND)
#define MAX_SCRUB_PERIOD (MAX_TIMEOUT * 365)
#define MIN_MEMORY_BYTES (UINT64_C(4) << 10)
#define MAX_MEMORY_BYTES (UINT64_C(64) << 30)

/* A list of words that ends in NULL. */
#define WORDS(...) ((const char *const[]){__VA_ARGS__, NULL})

static const char *const arbiter_names[] = {
    [ARBITER_FILE] = "file",
    [ARBITER_ETCD] = "etcd",
    [ARBITER_PEERS] = "peers",
    NULL,
};

static const char *const deadlock_names[] = {
    [DEADLOCK_DETECT] = "detect",
    [DEADLOCK_WOUND_WAIT] = "wound-wait",
    [DEADLOCK_WAIT_DIE] = "wait-die",
    [DEADLOCK_NO_WAIT] = "no-wait",
    NULL,
};

const char *config_arbiter_name(enum arbiter_kind kind)
{
    return arbiter_names[kind];
}

const char *config_deadlock_name(enum deadlock_policy policy)
{
    return deadlock_names[policy];
}

static const char *join(struct config *config, struct slice front, struct slice back)
{
    char *text = arena_alloc(&config->arena, front.size + back.size + 1);
    slice_copy_to(front, text);
    slice_copy_to(back, text + front.size);
    return text;
}

const char *config_keys_text(struct config *config, struct slice text)
{
    return join(config, SLICE(""), text);
}

const char *config_keys_path(const struct config_target *target, struct slice path)
{
    return join(target->config, slice_starts_with(path, SLICE("/")) ? SLICE("") : target->folder,
                path);
}

/* Returns the index of `value` in `words`, or -1. */
static int find_word(struct slice value, const char *const *words)
{
    for (int i = 0; words[i]; i++) {
        if (units_is_word(value, words[i]))
            return i;
    }
    return -1;
}

/* As find_word, with an error that lists the choices. */
static int choose(struct slice value, const char *const *words, struct error *error)
{
    int choice = find_word(value, words);
    if (choice < 0) {
        struct buffer list = {0};
        for (size_t i = 0; words[i]; i++)
            buffer_printf(&list, "%s%s", i == 0 ? "" : (words[i + 1] ? ", " : " or "), words[i]);
        error_set(error, "%s is unknown; use %s", slice_quote(value).text, list.data);
        buffer_free(&list);
    }
    return choice;
}

static bool read_timeout(micros *timeout, struct slice value, struct error *error)
{
    if (!units_duration(value, timeout))
        return error_set(error, "%s is not a duration such as 250ms, 1.5s, 2m or 1h",
                         slice_quote(value).text);
    if (*timeout < MIN_TIMEOUT || *timeout > MAX_TIMEOUT)
        return error_set(error, "%s is not between 10ms and 24h", slice_quote(value).text);
    return true;
}

static bool read_arbiter(const struct config_target *target, struct slice value,
                         struct error *error)
{
    int choice = choose(value, arbiter_names, error);
    if (choice >= 0)
        target->config->settings.arbiter = (enum arbiter_kind)choice;
    return choice >= 0;
}

static bool read_copy_count(unsigned *count, struct slice value, struct error *error)
{
    uint64_t number;
    if (!units_number(value, &number) || number < 1 || number > MAX_COPIES)
        return error_set(error, "%s is not a number from 1 to %d", slice_quote(value).text,
                         MAX_COPIES);
    *count = (unsigned)number;
    return true;
}

static bool read_copies(const struct config_target *target, struct slice value, struct error *error)
{
    return read_copy_count(&target->config->settings.copies, value, error);
}

static bool read_min_copies(const struct config_target *target, struct slice value,
                            struct error *error)
{
    return read_copy_count(&target->config->settings.min_copies, value, error);
}

/* Letter case does not matter. */
static bool read_zone(const struct config_target *target, struct slice value, struct error *error)
{
    (void)error;
    struct config *config = target->config;
    char *zone = arena_alloc(&config->arena, value.size + 1);
    for (size_t i = 0; i < value.size; i++)
        zone[i] = (char)tolower((unsigned char)value.data[i]);
    config->settings.zones[target->node - config->nodes] = zone;
    return true;
}

static bool read_ok_rule(const struct config_target *target, struct slice value,
                         struct error *error)
{
    int choice = choose(value, WORDS("pipelined", "paper"), error);
    target->config->settings.ok_rule = choice == 1 ? OK_RULE_PAPER : OK_RULE_PIPELINED;
    return choice >= 0;
}

static bool read_deadlock(const struct config_target *target, struct slice value,
                          struct error *error)
{
    int choice = choose(value, deadlock_names, error);
    if (choice >= 0)
        target->config->settings.deadlock = (enum deadlock_policy)choice;
    return choice >= 0;
}

static bool read_detect_every(const struct config_target *target, struct slice value,
                              struct error *error)
{
    micros *period = &target->config->settings.detect_every;
    int choice = find_word(value, WORDS("auto", "never"));
    if (choice >= 0)
        *period = choice == 0 ? 0 : NEVER;
    else if (!units_duration(value, period) || *period < MILLISECOND || *period > MAX_TIMEOUT)
        return error_set(error, "%s is not auto, never or a duration between 1ms and 24h",
                         slice_quote(value).text);
    return true;
}

static bool read_failure_timeout(const struct config_target *target, struct slice value,
                                 struct error *error)
{
    return read_timeout(&target->config->settings.failure_timeout, value, error);
}

static bool read_idle_timeout(const struct config_target *target, struct slice value,
                              struct error *error)
{
    return read_timeout(&target->config->settings.idle_timeout, value, error);
}

static bool read_auth_timeout(const struct config_target *target, struct slice value,
                              struct error *error)
{
    return read_timeout(&target->config->settings.auth_timeout, value, error);
}

static bool read_memory_size(size_t *size, struct slice value, struct error *error)
{
    uint64_t bytes = 0;
    if (!units_size(value, &bytes))
        return error_set(error, "%s is not a size such as 512KiB, 16MiB or 1GiB",
                         slice_quote(value).text);
    if (bytes < MIN_MEMORY_BYTES || bytes > MAX_MEMORY_BYTES)
        return error_set(error, "%s is not between 4KiB and 64GiB", slice_quote(value).text);
    *size = bytes;
    return true;
}

static bool read_checkpoint_every(const struct config_target *target, struct slice value,
                                  struct error *error)
{
    return read_memory_size(&target->config->settings.checkpoint_bytes, value, error);
}

static bool read_scrub_every(const struct config_target *target, struct slice value,
                             struct error *error)
{
    micros *period = &target->config->settings.scrub_every;
    if (units_is_word(value, "never"))
        *period = NEVER;
    else if (!units_duration(value, period) || *period < MIN_SCRUB_PERIOD ||
             *period > MAX_SCRUB_PERIOD)
        return error_set(error, "%s is not never or a duration between 100ms and 8760h",
                         slice_quote(value).text);
    return true;
}

static bool read_scrub_rate(const struct config_target *target, struct slice value,
                            struct error *error)
{
    return read_memory_size(&target->config->settings.scrub_rate, value, error);
}

static bool read_timestamp_memory(const struct config_target *target, struct slice value,
                                  struct error *error)
{
    return read_memory_size(&target->config->settings.timestamp_bytes, value, error);
}

static bool add_endpoint(struct config *config, struct slice url, struct error *error)
{
    while (url.size > 0 && url.data[url.size - 1] == '/')
        url.size--;
    const char *text = config_keys_text(config, url);
    if ((strncasecmp(text, "http://", strlen("http://")) != 0 &&
         strncasecmp(text, "https://", strlen("https://")) != 0) ||
        strpbrk(text, " \t;"))
        return error_set(error, "%s is not one http:// or https:// URL; put commas between several",
                         slice_quote(url).text);
    config->etcd.endpoints[config->etcd.endpoint_count++] = text;
    return true;
}

static bool read_etcd_endpoints(const struct config_target *target, struct slice value,
                                struct error *error)
{
    struct config *config = target->config;
    size_t most = 1;
    for (size_t i = 0; i < value.size; i++)
        most += value.data[i] == ',';
    config->etcd.endpoints = arena_alloc(&config->arena, most * sizeof(const char *));
    while (value.size > 0) {
        const char *comma = memchr(value.data, ',', value.size);
        struct slice url = {value.data, comma ? (size_t)(comma - value.data) : value.size};
        if (!add_endpoint(config, text_file_trim(url), error))
            return false;
        value = slice_skip(value, url.size + (comma != NULL));
    }
    return true;
}

/* Defines the reader of a key that takes any path, or any text. */
#define PLAIN_READER(function, field, result)                                                      \
    static bool function(const struct config_target *target, struct slice value,                   \
                         struct error *error)                                                      \
    {                                                                                              \
        (void)error;                                                                               \
        target->field = (result);                                                                  \
        return true;                                                                               \
    }
#define PATH_READER(function, field) PLAIN_READER(function, field, config_keys_path(target, value))
#define TEXT_READER(function, field)                                                               \
    PLAIN_READER(function, field, config_keys_text(target->config, value))

PATH_READER(read_password_file, config->password_file)
PATH_READER(read_data_dir, config->data_dir)
PATH_READER(read_arbiter_dir, config->arbiter_dir)
PATH_READER(read_etcd_ca_file, config->etcd.ca_file)
PATH_READER(read_etcd_cert_file, config->etcd.cert_file)
PATH_READER(read_etcd_key_file, config->etcd.key_file)
PATH_READER(read_etcd_password_file, config->etcd.password_file)
PATH_READER(read_tls_ca_file, tls->ca_file)
PATH_READER(read_tls_cert_file, tls->cert_file)
PATH_READER(read_tls_key_file, tls->key_file)
PATH_READER(read_graph, keyspace->graph_file)
PATH_READER(read_sink_ca_file, sink_config->ca_file)
PATH_READER(read_database_password_file, server->password_file)
TEXT_READER(read_etcd_prefix, config->etcd.prefix)
TEXT_READER(read_etcd_user, config->etcd.user)

static bool read_client(const struct config_target *target, struct slice value, struct error *error)
{
    return address_parse(&target->node->client, value, error);
}

static bool read_client_listen(const struct config_target *target, struct slice value,
                               struct error *error)
{
    return address_parse(&target->node->client_listen, value, error);
}

static bool read_peer_listen(const struct config_target *target, struct slice value,
                             struct error *error)
{
    return address_parse(&target->node->peer_listen, value, error);
}

static bool read_http(const struct config_target *target, struct slice value, struct error *error)
{
    return address_parse(&target->node->http, value, error);
}

static bool read_peer(const struct config_target *target, struct slice value, struct error *error)
{
    struct address peer;
    if (!address_parse(&peer, value, error))
        return false;
    const struct config_node *nodes = target->config->nodes;
    for (int i = 0; i < MAX_NODES; i++) {
        if (address_equal(&nodes[i].peer, &peer))
            return error_set(error, "%s is already the peer address of n%d",
                             address_name(&peer).text, i + 1);
    }
    target->node->peer = peer;
    return true;
}

static bool read_prefix(const struct config_target *target, struct slice value, struct error *error)
{
    if (value.size > LIMIT_KEY_BYTES)
        return error_set(error, "it is longer than the longest key, %zu bytes", LIMIT_KEY_BYTES);
    const struct settings *settings = &target->config->settings;
    for (size_t i = 0; i < settings->keyspace_count; i++) {
        if (slice_equal(settings->keyspaces[i].prefix, value))
            return error_set(error, "%s is already the prefix of keyspace %s",
                             slice_quote(value).text,
                             slice_quote(slice_of(settings->keyspaces[i].name)).text);
    }
    target->keyspace->prefix = arena_copy_slice(&target->config->arena, value);
    return true;
}

static bool read_pin(const struct config_target *target, struct slice value, struct error *error)
{
    target->keyspace->pinned = units_node(value, &target->keyspace->node);
    return target->keyspace->pinned || error_set(error, "%s is not a node's name, n1 to n%d",
                                                 slice_quote(value).text, MAX_NODES);
}

static bool read_scheduler(const struct config_target *target, struct slice value,
                           struct error *error)
{
    const char *names[SCHEDULER_KINDS + 1] = {0};
    for (enum scheduler_kind kind = 0; kind < SCHEDULER_KINDS; kind++)
        names[kind] = settings_scheduler_name(kind);
    int choice = choose(value, names, error);
    if (choice >= 0)
        target->keyspace->scheduler = (enum scheduler_kind)choice;
    return choice >= 0;
}

static bool read_guards(const struct config_target *target, struct slice value, struct error *error)
{
    int choice = choose(value, WORDS("tree", "majority", "dag", "explicit"), error);
    if (choice >= 0)
        target->keyspace->guards = (enum guards_kind)choice;
    return choice >= 0;
}

static bool read_rule(const struct config_target *target, struct slice value, struct error *error)
{
    int choice = choose(value, WORDS("pitfall", "superpitfall"), error);
    target->keyspace->rule = choice == 0 ? GRAPH_RULE_PITFALL : GRAPH_RULE_SUPERPITFALL;
    return choice >= 0;
}

static bool read_bare_writes(const struct config_target *target, struct slice value,
                             struct error *error)
{
    int choice = choose(value, WORDS("allow", "refuse"), error);
    target->keyspace->refuses_bare_writes = choice == 1;
    return choice >= 0;
}

static bool read_sink_stream(const struct config_target *target, struct slice value,
                             struct error *error)
{
    target->sink->stream = arena_copy_slice(&target->config->arena, value);
    return value.size <= LIMIT_KEY_BYTES ||
           error_set(error, "it is longer than the longest key, %zu bytes", LIMIT_KEY_BYTES);
}

static bool read_sink_url(const struct config_target *target, struct slice value,
                          struct error *error)
{
    const char *url = target->sink_config->url = config_keys_text(target->config, value);
    if (strncasecmp(url, "http://", strlen("http://")) != 0 &&
        strncasecmp(url, "https://", strlen("https://")) != 0)
        return error_set(error, "it must start with http:// or https://");
    return !strpbrk(url, " \t") || error_set(error, "it holds a space; write that as %%20");
}

static bool read_sink_timeout(const struct config_target *target, struct slice value,
                              struct error *error)
{
    return read_timeout(&target->sink_config->timeout, value, error);
}

static bool read_sink_backoff(const struct config_target *target, struct slice value,
                              struct error *error)
{
    return read_timeout(&target->sink->max_backoff, value, error);
}

static bool read_database_url(const struct config_target *target, struct slice value,
                              struct error *error)
{
    return database_url_parse(&target->server->url, value, &target->config->arena, error);
}

static bool read_database_timeout(const struct config_target *target, struct slice value,
                                  struct error *error)
{
    return read_timeout(&target->database->timeout, value, error);
}

static bool read_sweep_every(const struct config_target *target, struct slice value,
                             struct error *error)
{
    return read_timeout(&target->database->sweep_every, value, error);
}

static const struct config_key keys[] = {
    {CONFIG_CLUSTER, "arbiter", read_arbiter},
    {CONFIG_CLUSTER, "arbiter-dir", read_arbiter_dir},
    {CONFIG_CLUSTER, "auth-timeout", read_auth_timeout},
    {CONFIG_CLUSTER, "checkpoint-every", read_checkpoint_every},
    {CONFIG_CLUSTER, "copies", read_copies},
    {CONFIG_CLUSTER, "min-copies", read_min_copies},
    {CONFIG_CLUSTER, "scrub-every", read_scrub_every},
    {CONFIG_CLUSTER, "scrub-rate", read_scrub_rate},
    {CONFIG_CLUSTER, "stamp-memory", read_timestamp_memory},
    {CONFIG_CLUSTER, "data-dir", read_data_dir},
    {CONFIG_CLUSTER, "deadlock", read_deadlock},
    {CONFIG_CLUSTER, "detect-every", read_detect_every},
    {CONFIG_CLUSTER, "etcd-ca-file", read_etcd_ca_file},
    {CONFIG_CLUSTER, "etcd-cert-file", read_etcd_cert_file},
    {CONFIG_CLUSTER, "etcd-endpoints", read_etcd_endpoints},
    {CONFIG_CLUSTER, "etcd-key-file", read_etcd_key_file},
    {CONFIG_CLUSTER, "etcd-password-file", read_etcd_password_file},
    {CONFIG_CLUSTER, "etcd-prefix", read_etcd_prefix},
    {CONFIG_CLUSTER, "etcd-user", read_etcd_user},
    {CONFIG_CLUSTER, "failure-timeout", read_failure_timeout},
    {CONFIG_CLUSTER, "idle-timeout", read_idle_timeout},
    {CONFIG_CLUSTER, "ok-rule", read_ok_rule},
    {CONFIG_CLUSTER, "password-file", read_password_file},
    {CONFIG_CLUSTER, "tls-ca-file", read_tls_ca_file},
    {CONFIG_CLUSTER, "tls-cert-file", read_tls_cert_file},
    {CONFIG_CLUSTER, "tls-key-file", read_tls_key_file},

    {CONFIG_NODE, "client", read_client},
    {CONFIG_NODE, "client-listen", read_client_listen},
    {CONFIG_NODE, "http", read_http},
    {CONFIG_NODE, "peer", read_peer},
    {CONFIG_NODE, "peer-listen", read_peer_listen},
    {CONFIG_NODE, "tls-cert-file", read_tls_cert_file},
    {CONFIG_NODE, "tls-key-file", read_tls_key_file},
    {CONFIG_NODE, "zone", read_zone},

    {CONFIG_DATABASE, "password-file", read_database_password_file},
    {CONFIG_DATABASE, "sweep-every", read_sweep_every},
    {CONFIG_DATABASE, "timeout", read_database_timeout},
    {CONFIG_DATABASE, "url", read_database_url},

    {CONFIG_KEYSPACE, "bare-writes", read_bare_writes},
    {CONFIG_KEYSPACE, "graph", read_graph},
    {CONFIG_KEYSPACE, "guards", read_guards},
    {CONFIG_KEYSPACE, "node", read_pin},
    {CONFIG_KEYSPACE, "prefix", read_prefix},
    {CONFIG_KEYSPACE, "rule", read_rule},
    {CONFIG_KEYSPACE, "scheduler", read_scheduler},

    {CONFIG_SINK, "ca-file", read_sink_ca_file},
    {CONFIG_SINK, "max-backoff", read_sink_backoff},
    {CONFIG_SINK, "stream", read_sink_stream},
    {CONFIG_SINK, "timeout", read_sink_timeout},
    {CONFIG_SINK, "url", read_sink_url},
};

static_assert(COUNT_OF(keys) <= CONFIG_KEYS_MAX, "every key needs a number");

const struct config_key *config_keys_find(enum config_section section, const char *name,
                                          size_t *number)
{
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        if (keys[i].section == section && strcmp(keys[i].name, name) == 0) {
            *number = i;
            return &keys[i];
        }
    }
    return NULL;
}

void config_keys_set_defaults(const struct config_target *target)
{
    struct config *config = target->config;
    config->settings = (struct settings){
        .copies = 1,
        .min_copies = 1,
        .arbiter = ARBITER_FILE,
        .ok_rule = OK_RULE_PIPELINED,
        .failure_timeout = SECOND,
        .idle_timeout = 30 * SECOND,
        .auth_timeout = 10 * SECOND,
        .token_life = DEFAULT_TOKEN_LIFE,
        .checkpoint_bytes = (size_t)16 << 20,
        .scrub_every = SECOND * 3600 * 6,
        .scrub_rate = (size_t)4 << 20,
        .timestamp_bytes = (size_t)256 << 20,
    };
    config->key_file = config_keys_path(target, SLICE(CLUSTER_KEY_FILE));
}

void config_keys_set_data_dirs(const struct config_target *target)
{
    struct config *config = target->config;
    struct slice folder = config->data_dir ? slice_of(config->data_dir) : target->folder;
    if (folder.size > 0 && folder.data[folder.size - 1] != '/')
        folder = slice_of(join(config, folder, SLICE("/")));
    for (unsigned i = 0; i < config->settings.node_count; i++)
        config->nodes[i].data_dir =
            join(config, folder, slice_of(node_set_name(node_set_of((node_id)i)).text));
    if (!config->arbiter_dir)
        config->arbiter_dir = join(config, folder, SLICE("arbiter"));
}
