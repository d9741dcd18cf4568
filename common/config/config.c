#include "common/config/config.h"

#include <assert.h>
#include <ctype.h>

#include "common/config/config_keys.h"
#include "common/config/graph_file.h"
#include "common/config/guards.h"
#include "common/config/ini_file.h"
#include "common/config/placement.h"
#include "common/config/text_file.h"
#include "common/config/units.h"

enum {
    MAX_FILE_BYTES = 1024 * 1024,
    MAX_PASSWORD_FILE_BYTES = 4096,
};

#define MAX_KEYSPACES 256

/* The [keyspace], [sink] or [database] sections seen so far, in the order of the file. */
struct section_list {
    const char *kind;
    size_t max_count;
    size_t *count; /* in the settings */
    const char *names[MAX_KEYSPACES];
    unsigned lines[MAX_KEYSPACES];
};

static_assert(MAX_SINKS <= MAX_KEYSPACES && MAX_DATABASES <= MAX_KEYSPACES,
              "each fits a section_list");

/* A line number of 0 means that the thing has not been seen. */
struct reader {
    const char *path;
    struct config_target target;
    struct config_tls tls; /* of [cluster] */
    struct keyspace *keyspaces;
    struct sink_settings *sinks;
    struct database_settings *databases;

    bool in_section;
    enum config_section section;
    unsigned key_lines[CONFIG_KEYS_MAX]; /* in the current section */

    unsigned cluster_line;
    unsigned node_lines[MAX_NODES];
    struct section_list keyspace_sections;
    struct section_list sink_sections;
    struct section_list database_sections;
};

static bool note_heading(const struct ini_entry *entry, unsigned *line, struct error *error)
{
    if (*line)
        return error_set(error, "section %s is already on line %u",
                         slice_quote(entry->section).text, *line);
    *line = entry->line;
    return true;
}

static bool open_node(struct reader *reader, const struct ini_entry *entry, struct slice name,
                      struct error *error)
{
    struct config *config = reader->target.config;
    node_id node = 0;
    if (!units_node(name, &node))
        return error_set(error, "%s is not a node's name, n1 to n%d", slice_quote(name).text,
                         MAX_NODES);
    if (node >= config->settings.node_count)
        config->settings.node_count = node + 1U;
    reader->section = CONFIG_NODE;
    reader->target.node = &config->nodes[node];
    reader->target.tls = &config->nodes[node].tls;
    return note_heading(entry, &reader->node_lines[node], error);
}

/* Adds a section to `sections` under its name in lower case, and returns its index. */
static bool add_section(struct reader *reader, struct section_list *sections,
                        const struct ini_entry *entry, struct slice name, size_t *index,
                        struct error *error)
{
    char *lower = arena_alloc(&reader->target.config->arena, name.size + 1);
    for (size_t i = 0; i < name.size; i++)
        lower[i] = (char)tolower((unsigned char)name.data[i]);
    if (name.size == 0 || name.size > SECTION_NAME_BYTES ||
        strspn(lower, SECTION_NAME_LETTERS) < name.size)
        return error_set(error,
                         "a %s needs a name of 1 to %d letters, digits, - and _, as in [%s orders]",
                         sections->kind, SECTION_NAME_BYTES, sections->kind);
    *index = 0;
    while (*index < *sections->count && strcmp(lower, sections->names[*index]) != 0)
        ++*index;
    if (*index == sections->max_count)
        return error_set(error, "more %ss than the limit of %zu", sections->kind,
                         sections->max_count);
    if (!note_heading(entry, &sections->lines[*index], error))
        return false;
    sections->names[(*sections->count)++] = lower;
    return true;
}

static bool open_keyspace(struct reader *reader, const struct ini_entry *entry, struct slice name,
                          struct error *error)
{
    size_t index = 0;
    if (!add_section(reader, &reader->keyspace_sections, entry, name, &index, error))
        return false;
    reader->keyspaces[index] = (struct keyspace){.name = reader->keyspace_sections.names[index]};
    reader->section = CONFIG_KEYSPACE;
    reader->target.keyspace = &reader->keyspaces[index];
    return true;
}

static bool open_sink(struct reader *reader, const struct ini_entry *entry, struct slice name,
                      struct error *error)
{
    size_t index = 0;
    if (!add_section(reader, &reader->sink_sections, entry, name, &index, error))
        return false;
    reader->sinks[index] = (struct sink_settings){.name = reader->sink_sections.names[index],
                                                  .max_backoff = 5 * SECOND};
    reader->section = CONFIG_SINK;
    reader->target.sink = &reader->sinks[index];
    reader->target.sink_config = &reader->target.config->sinks[index];
    reader->target.sink_config->timeout = 10 * SECOND;
    return true;
}

static bool open_database(struct reader *reader, const struct ini_entry *entry, struct slice name,
                          struct error *error)
{
    size_t index = 0;
    if (!add_section(reader, &reader->database_sections, entry, name, &index, error))
        return false;
    reader->databases[index] =
        (struct database_settings){.name = reader->database_sections.names[index],
                                   .timeout = 2 * SECOND,
                                   .sweep_every = SECOND};
    reader->section = CONFIG_DATABASE;
    reader->target.database = &reader->databases[index];
    reader->target.server = &reader->target.config->databases[index];
    return true;
}

static bool open_section(struct reader *reader, const struct ini_entry *entry, struct error *error)
{
    struct slice kind = {entry->section.data, 0};
    while (kind.size < entry->section.size && !strchr(" \t", kind.data[kind.size]))
        kind.size++;
    struct slice name = text_file_trim(slice_skip(entry->section, kind.size));

    reader->in_section = true;
    memset(reader->key_lines, 0, sizeof reader->key_lines);
    if (units_is_word(entry->section, "cluster")) {
        reader->section = CONFIG_CLUSTER;
        reader->target.tls = &reader->tls;
        return note_heading(entry, &reader->cluster_line, error);
    }
    if (units_is_word(kind, "node"))
        return open_node(reader, entry, name, error);
    if (units_is_word(kind, "keyspace"))
        return open_keyspace(reader, entry, name, error);
    if (units_is_word(kind, "sink"))
        return open_sink(reader, entry, name, error);
    if (units_is_word(kind, "database"))
        return open_database(reader, entry, name, error);
    return error_set(error,
                     "unknown section %s; use [cluster], [node n1], [keyspace NAME], "
                     "[database NAME] or [sink NAME]",
                     slice_quote(entry->section).text);
}

static bool read_key(struct reader *reader, const struct ini_entry *entry, struct error *error)
{
    if (!reader->in_section)
        return error_set(error, "key %s comes before any [section]",
                         slice_quote(slice_of(entry->key)).text);
    size_t number = 0;
    const struct config_key *key = config_keys_find(reader->section, entry->key, &number);
    if (!key)
        return error_set(error, "unknown key %s in section %s",
                         slice_quote(slice_of(entry->key)).text, slice_quote(entry->section).text);
    if (reader->key_lines[number])
        return error_set(error, "%s is already set on line %u", key->name,
                         reader->key_lines[number]);
    if (entry->value.size == 0)
        return error_set(error, "%s has no value", key->name);
    reader->key_lines[number] = entry->line;

    struct error cause;
    return key->read(&reader->target, entry->value, &cause) ||
           error_set(error, "%s: %s", key->name, cause.text);
}

static bool read_entry(void *reader, const struct ini_entry *entry, struct error *error)
{
    return entry->key ? read_key(reader, entry, error) : open_section(reader, entry, error);
}

static bool check_nodes(const struct reader *reader, struct error *error)
{
    const struct config *config = reader->target.config;
    unsigned count = config->settings.node_count;
    if (count == 0)
        return error_set(error, "%s: there is no [node n1] section", reader->path);
    for (unsigned i = 0; i < count; i++) {
        const struct config_node *node = &config->nodes[i];
        unsigned line = reader->node_lines[i];
        if (!line)
            return error_set(error,
                             "%s:%u: there is a [node n%u] but no [node n%u]; nodes are "
                             "numbered from n1 without gaps",
                             reader->path, reader->node_lines[count - 1], count, i + 1);
        if (!node->client.port || !node->peer.port)
            return error_set(error, "%s:%u: [node n%u] has no %s address", reader->path, line,
                             i + 1, node->client.port ? "peer" : "client");
        const struct address *client = config_client_listener(node);
        const struct address *peer = config_peer_listener(node);
        if (address_equal(&node->client, &node->peer) || address_equal(client, peer))
            return error_set(error, "%s:%u: [node n%u] has one address for client and peer",
                             reader->path, line, i + 1);
        if (address_equal(&node->http, client) || address_equal(&node->http, peer))
            return error_set(error, "%s:%u: [node n%u] has one address for http and %s",
                             reader->path, line, i + 1,
                             address_equal(&node->http, peer) ? "peer" : "client");
    }
    return true;
}

static bool check_copies(const struct reader *reader, struct error *error)
{
    const struct settings *settings = &reader->target.config->settings;
    if (settings->copies > settings->node_count)
        return error_set(error, "%s:%u: copies = %u needs as many nodes, but the file has %u",
                         reader->path, reader->cluster_line, settings->copies,
                         settings->node_count);
    return settings->min_copies <= settings->copies ||
           error_set(error, "%s:%u: min-copies = %u is more than copies, which is %u", reader->path,
                     reader->cluster_line, settings->min_copies, settings->copies);
}

static bool check_pair(const struct reader *reader, const struct config_tls *tls, unsigned line,
                       struct error *error)
{
    return !tls->cert_file == !tls->key_file ||
           error_set(error, "%s:%u: tls-cert-file and tls-key-file go together", reader->path,
                     line);
}

/* Gives each node what it inherits from [cluster]. */
static bool inherit_tls(const struct reader *reader, struct error *error)
{
    struct config *config = reader->target.config;
    if (!check_pair(reader, &reader->tls, reader->cluster_line, error))
        return false;
    for (unsigned i = 0; i < config->settings.node_count; i++) {
        struct config_tls *tls = &config->nodes[i].tls;
        if (!check_pair(reader, tls, reader->node_lines[i], error))
            return false;
        if (!tls->cert_file)
            *tls = reader->tls;
        tls->ca_file = reader->tls.ca_file;
        if (!tls->cert_file != !config->nodes[0].tls.cert_file)
            return error_set(error,
                             "%s:%u: only one of n1 and n%u has a tls-cert-file; either every "
                             "node takes TLS, or none does",
                             reader->path, reader->node_lines[i], i + 1);
    }
    return !reader->tls.ca_file || config->nodes[0].tls.cert_file ||
           error_set(error, "%s:%u: tls-ca-file needs tls-cert-file and tls-key-file", reader->path,
                     reader->cluster_line);
}

static const char *scheduling_error(const struct keyspace *keyspace)
{
    if (keyspace->scheduler == SCHEDULER_GRAPH)
        return keyspace->guards == GUARDS_EXPLICIT && !keyspace->graph_file
                   ? "guards = explicit needs a graph file"
                   : NULL;
    if (keyspace->guards != GUARDS_TREE || keyspace->rule != GRAPH_RULE_SUPERPITFALL)
        return "guards and rule need scheduler = graph";
    return keyspace->graph_file && keyspace->scheduler != SCHEDULER_2PL
               ? "a graph file needs scheduler = graph or 2pl"
               : NULL;
}

static bool check_keyspaces(const struct reader *reader, struct error *error)
{
    const struct settings *settings = &reader->target.config->settings;
    for (size_t i = 0; i < settings->keyspace_count; i++) {
        const struct keyspace *keyspace = &settings->keyspaces[i];
        struct slice_text name = slice_quote(slice_of(keyspace->name));
        if (keyspace->prefix.size == 0)
            return error_set(error, "%s:%u: keyspace %s has no prefix", reader->path,
                             reader->keyspace_sections.lines[i], name.text);
        if (keyspace->pinned && keyspace->node >= settings->node_count)
            return error_set(error, "%s:%u: keyspace %s is pinned to n%d, which has no section",
                             reader->path, reader->keyspace_sections.lines[i], name.text,
                             keyspace->node + 1);
        if (scheduling_error(keyspace))
            return error_set(error, "%s:%u: keyspace %s: %s", reader->path,
                             reader->keyspace_sections.lines[i], name.text,
                             scheduling_error(keyspace));
    }
    return true;
}

static bool check_sinks(const struct reader *reader, struct error *error)
{
    const struct config *config = reader->target.config;
    for (size_t i = 0; i < config->settings.sink_count; i++) {
        const struct sink_settings *sink = &reader->sinks[i];
        if (sink->stream.size == 0 || !config->sinks[i].url)
            return error_set(error, "%s:%u: sink %s has no %s", reader->path,
                             reader->sink_sections.lines[i], sink->name,
                             sink->stream.size ? "url" : "stream");
        enum scheduler_kind scheduler = placement_scheduler(&config->settings, sink->stream);
        if (scheduler != SCHEDULER_2PL)
            return error_set(error,
                             "%s:%u: sink %s: streams need the 2pl scheduler, but %s is under %s",
                             reader->path, reader->sink_sections.lines[i], sink->name,
                             slice_quote(sink->stream).text, settings_scheduler_name(scheduler));
    }
    return true;
}

static bool check_databases(const struct reader *reader, struct error *error)
{
    const struct config *config = reader->target.config;
    for (size_t i = 0; i < config->settings.database_count; i++) {
        const struct config_database *database = &config->databases[i];
        if (!database->url.database || (database->url.password && database->password_file))
            return error_set(error, "%s:%u: [database %s] has %s", reader->path,
                             reader->database_sections.lines[i], reader->databases[i].name,
                             database->url.database ? "a password both in its url and in a file"
                                                    : "no url");
    }
    return true;
}

static const char *etcd_error(const struct config *config)
{
    const struct config_etcd *etcd = &config->etcd;
    if (config->settings.arbiter != ARBITER_ETCD)
        return etcd->endpoint_count ? "etcd-endpoints needs arbiter = etcd" : NULL;
    if (etcd->endpoint_count == 0)
        return "arbiter = etcd needs etcd-endpoints";
    if (!etcd->cert_file != !etcd->key_file)
        return "etcd-cert-file and etcd-key-file go together";
    if (!etcd->user != !etcd->password_file)
        return "etcd-user and etcd-password-file go together";
    return NULL;
}

static bool check_etcd(const struct reader *reader, struct error *error)
{
    const char *fault = etcd_error(reader->target.config);
    return !fault || error_set(error, "%s:%u: %s", reader->path, reader->cluster_line, fault);
}

static bool parse_text(struct config *config, const char *path, struct slice text,
                       struct error *error)
{
    const char *slash = strrchr(path, '/');
    struct reader reader = {
        .path = path,
        .target = {.config = config, .folder = {path, slash ? (size_t)(slash - path) + 1 : 0}},
        .keyspaces = arena_alloc(&config->arena, MAX_KEYSPACES * sizeof(struct keyspace)),
        .sinks = arena_alloc(&config->arena, MAX_SINKS * sizeof(struct sink_settings)),
        .databases = arena_alloc(&config->arena, MAX_DATABASES * sizeof(struct database_settings)),
        .keyspace_sections = {"keyspace", MAX_KEYSPACES, .count = &config->settings.keyspace_count},
        .sink_sections = {"sink", MAX_SINKS, .count = &config->settings.sink_count},
        .database_sections = {"database", MAX_DATABASES, .count = &config->settings.database_count},
    };
    config_keys_set_defaults(&reader.target);
    config->path = config_keys_text(config, slice_of(path));
    config->settings.keyspaces = reader.keyspaces;
    config->settings.sinks = reader.sinks;
    config->settings.databases = reader.databases;
    config->databases = arena_alloc(&config->arena, MAX_DATABASES * sizeof *config->databases);
    if (!ini_file_parse(path, text, read_entry, &reader, error))
        return false;
    config_keys_set_data_dirs(&reader.target);
    return check_nodes(&reader, error) && check_copies(&reader, error) &&
           check_keyspaces(&reader, error) && check_sinks(&reader, error) &&
           check_databases(&reader, error) && check_etcd(&reader, error) &&
           inherit_tls(&reader, error);
}

/* Leaves `password` alone if there is no `path`. */
static bool load_password(struct config *config, const char *path, const char **password,
                          struct error *error)
{
    if (!path)
        return true;
    struct buffer text = {0};
    bool ok = text_file_read(path, MAX_PASSWORD_FILE_BYTES, &text, error);
    struct slice line = text_file_trim(buffer_slice(&text));
    if (ok && (line.size == 0 || memchr(line.data, '\n', line.size)))
        ok = error_set(error, "%s: a password file holds one line, but this has %s", path,
                       line.size ? "several" : "none");
    if (ok)
        *password = config_keys_text(config, line);
    buffer_free(&text);
    return ok;
}

static bool load_passwords(struct config *config, struct error *error)
{
    const char *password = "";
    bool ok = load_password(config, config->password_file, &password, error) &&
              load_password(config, config->etcd.password_file, &config->etcd.password, error);
    config->settings.password = slice_of(password);
    for (size_t i = 0; ok && i < config->settings.database_count; i++) {
        struct config_database *database = &config->databases[i];
        ok = load_password(config, database->password_file, &database->url.password, error);
    }
    return ok;
}

static bool load_graph(struct config *config, struct keyspace *keyspace, struct error *error)
{
    struct buffer text = {0};
    bool ok = text_file_read(keyspace->graph_file, GRAPH_FILE_MAX_BYTES, &text, error) &&
              graph_file_parse(&keyspace->graph, keyspace->graph_file, buffer_slice(&text),
                               keyspace->prefix, &config->arena, error) &&
              (keyspace->scheduler != SCHEDULER_GRAPH ||
               guards_make(keyspace, buffer_slice(&text), &config->arena, error));
    buffer_free(&text);
    for (uint32_t i = 0; ok && i < keyspace->graph.count; i++) {
        struct slice key = keyspace->graph.vertices[i].key;
        const struct keyspace *home = placement_keyspace(&config->settings, key);
        if (home != keyspace)
            ok = error_set(error, "%s: the key %s belongs to another keyspace, %s",
                           keyspace->graph_file, slice_quote(key).text,
                           slice_quote(slice_of(home->name)).text);
    }
    return ok;
}

static bool load_graphs(struct config *config, struct error *error)
{
    /* The cast is safe: they are in our arena, and const only to keep the cores from changing
     * them. */
    struct keyspace *keyspaces = (struct keyspace *)config->settings.keyspaces;
    for (size_t i = 0; i < config->settings.keyspace_count; i++) {
        if (keyspaces[i].graph_file && !load_graph(config, &keyspaces[i], error))
            return false;
    }
    return true;
}

bool config_load(struct config *config, const char *path, struct error *error)
{
    *config = (struct config){0};
    struct buffer text = {0};
    bool ok = text_file_read(path, MAX_FILE_BYTES, &text, error) &&
              parse_text(config, path, buffer_slice(&text), error) &&
              load_passwords(config, error) && load_graphs(config, error);
    buffer_free(&text);
    if (!ok)
        config_free(config);
    return ok;
}

bool config_parse(struct config *config, const char *path, struct slice bytes, struct error *error)
{
    *config = (struct config){0};
    struct buffer text = {0};
    bool ok = text_file_decode(path, bytes, &text, error) &&
              parse_text(config, path, buffer_slice(&text), error);
    buffer_free(&text);
    if (!ok)
        config_free(config);
    return ok;
}

void config_free(struct config *config)
{
    arena_free(&config->arena);
}

struct address config_client_address(const struct config *config, node_id node)
{
    const struct address *client = &config->nodes[node].client;
    bool everywhere = strcmp(client->host, "0.0.0.0") == 0 || strcmp(client->host, "::") == 0;
    struct address address = everywhere ? config->nodes[node].peer : *client;
    address.port = client->port;
    return address;
}

const struct address *config_client_listener(const struct config_node *node)
{
    return node->client_listen.port ? &node->client_listen : &node->client;
}

const struct address *config_peer_listener(const struct config_node *node)
{
    return node->peer_listen.port ? &node->peer_listen : &node->peer;
}

static bool check_listener(const struct config *config, const char *key,
                           const struct address *address, struct error *error)
{
    return config->password_file || address_is_loopback(address) ||
           error_set(error,
                     "%s = %s is not a loopback address, and there is no password to keep other "
                     "hosts out; set password-file in [cluster], or listen on 127.0.0.1",
                     key, address_name(address).text);
}

bool config_check_listeners(const struct config *config, node_id id, struct error *error)
{
    const struct config_node *node = &config->nodes[id];
    return check_listener(config, node->client_listen.port ? "client-listen" : "client",
                          config_client_listener(node), error) &&
           (!node->http.port || check_listener(config, "http", &node->http, error));
}
