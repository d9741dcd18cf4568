#include "cli/init.h"

#include <errno.h>
#include <inttypes.h>
#include <sodium.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/options.h"
#include "cli/split.h"
#include "common/config/cluster_key.h"
#include "common/config/config.h"
#include "common/config/text_file.h"
#include "common/util/memory.h"

#define PASSWORD_FILE "password"

enum {
    PEER_PORT_OFFSET = 100,
    HTTP_PORT_OFFSET = 200,
    DEFAULT_COPIES = 3,
};

struct hosts {
    struct address items[MAX_NODES];
    unsigned count;
};

bool init_parse_host(struct address *address, struct slice host, struct error *error)
{
    /* A bare IPv6 address has several colons, and host:port has one. */
    const char *colon = memchr(host.data, ':', host.size);
    bool bare_ipv6 = colon && colon != memrchr(host.data, ':', host.size) && host.data[0] != '[';

    struct buffer text = {0};
    buffer_printf(&text, bare_ipv6 ? "[%.*s]:1" : "%.*s:1", (int)host.size, host.data);
    bool ok = host.size > 0 && address_parse(address, buffer_slice(&text), error);
    buffer_free(&text);
    return ok || error_set(error, "%s is not a host's name or number, without a port",
                           slice_quote(host).text);
}

static bool list_hosts(const struct init_plan *plan, struct hosts *hosts, struct error *error)
{
    if (!plan->hosts) {
        hosts->count = plan->nodes ? (unsigned)plan->nodes : INIT_DEFAULT_NODES;
        for (unsigned i = 0; i < hosts->count; i++)
            hosts->items[i] = (struct address){.host = "127.0.0.1"};
        return true;
    }

    hosts->count = 0;
    struct slice rest = slice_of(plan->hosts);
    for (struct slice host; split_next(&rest, ',', &host);) {
        if (hosts->count == MAX_NODES)
            return error_set(error, "--hosts names more than the limit of %d nodes", MAX_NODES);
        if (!init_parse_host(&hosts->items[hosts->count++], text_file_trim(host), error))
            return false;
    }
    if (plan->nodes && plan->nodes != hosts->count)
        return error_set(error, "--nodes is %" PRIu64 ", but --hosts names %u", plan->nodes,
                         hosts->count);
    return true;
}

/* Nothing in the list may end its line of the file, or start a comment or a quotation there. */
static bool is_plain(const char *list)
{
    for (; *list; list++) {
        if (*list < ' ' || *list > '~' || strchr(";#\"'", *list))
            return false;
    }
    return true;
}

static bool write_cluster_section(const struct init_plan *plan, struct buffer *text,
                                  struct error *error)
{
    if (plan->hosts && !plan->arbiter)
        return error_set(error,
                         "--hosts needs an explicit --arbiter: etcd is safe under a partition, "
                         "file needs a volume that every host mounts, and peers is not safe "
                         "under a partition");
    const char *arbiter = plan->arbiter ? plan->arbiter : plan->etcd ? "etcd" : "file";
    bool uses_etcd = strcmp(arbiter, "etcd") == 0;
    if (uses_etcd && !plan->etcd)
        return error_set(error, "--arbiter etcd needs --etcd URL,...");
    if (!uses_etcd && plan->etcd)
        return error_set(error, "--etcd has no use with --arbiter %s", arbiter);
    if (uses_etcd && !is_plain(plan->etcd))
        return error_set(error, "--etcd: %s is not a list of URLs",
                         slice_quote(slice_of(plan->etcd)).text);

    buffer_printf(text, "[cluster]\narbiter = %s\n", arbiter);
    if (uses_etcd) {
        /* Random, so that clusters that share an etcd never share a view. */
        uint64_t id;
        randombytes_buf(&id, sizeof id);
        buffer_printf(text, "etcd-endpoints = %s\netcd-prefix = /troth/%016" PRIx64 "/\n",
                      plan->etcd, id);
    }
    return true;
}

static bool needs_password(const struct hosts *hosts)
{
    for (unsigned i = 0; i < hosts->count; i++) {
        if (!address_is_always_loopback(&hosts->items[i]))
            return true;
    }
    return false;
}

/* On Debian, a host's own name resolves to 127.0.1.1, where no other host could reach a listener.
 * So a node that goes by a name listens on every interface. */
static void write_address(struct buffer *text, const char *key, struct address address,
                          unsigned port)
{
    address.port = (uint16_t)port;
    buffer_printf(text, "%s = %s\n", key, address_name(&address).text);
    if (!address_is_number(&address) && !address_is_always_loopback(&address))
        buffer_printf(text, "%s-listen = 0.0.0.0:%u\n", key, port);
}

/* Under `peers`, both sides of a partition go on. With copies they could write the same key. */
static unsigned choose_copies(const struct init_plan *plan, unsigned nodes)
{
    if (plan->copies)
        return (unsigned)plan->copies;
    if (plan->arbiter && strcmp(plan->arbiter, "peers") == 0)
        return 1;
    return nodes < DEFAULT_COPIES ? nodes : DEFAULT_COPIES;
}

static bool compose(const struct init_plan *plan, struct buffer *text, bool *with_password,
                    struct error *error)
{
    struct hosts hosts;
    if (!write_cluster_section(plan, text, error) || !list_hosts(plan, &hosts, error))
        return false;
    if (plan->copies > hosts.count)
        return error_set(error, "--copies %" PRIu64 " needs as many nodes, but the cluster has %u",
                         plan->copies, hosts.count);
    buffer_printf(text, "copies = %u\n", choose_copies(plan, hosts.count));
    *with_password = needs_password(&hosts);
    if (*with_password)
        buffer_printf(text, "password-file = " PASSWORD_FILE "\n");
    if (plan->data_dir)
        buffer_printf(text, "data-dir = %s\n", plan->data_dir);
    for (unsigned i = 0; i < hosts.count; i++) {
        unsigned port = (unsigned)(plan->port ? plan->port : INIT_DEFAULT_PORT) + i;
        buffer_printf(text, "\n[node n%u]\n", i + 1);
        write_address(text, "client", hosts.items[i], port);
        write_address(text, "peer", hosts.items[i], port + PEER_PORT_OFFSET);
        buffer_printf(text, "http = 127.0.0.1:%u\n", port + HTTP_PORT_OFFSET);
    }

    /* Parse the text, so as never to write a file that a node would refuse. */
    struct config config;
    if (!config_parse(&config, CONFIG_FILE, buffer_slice(text), error))
        return false;
    /* A relative path, or one that the file's syntax alters, would not mean what was typed. */
    bool ok = !plan->data_dir ||
              (plan->data_dir[0] == '/' && strcmp(config.data_dir, plan->data_dir) == 0) ||
              error_set(error,
                        "--data-dir takes an absolute path that fits on a line of " CONFIG_FILE
                        ", not %s",
                        slice_quote(slice_of(plan->data_dir)).text);
    config_free(&config);
    return ok;
}

/* Makes each folder on the way to the file at `path`. */
static bool make_folders(char *path, struct error *error)
{
    for (char *slash = strchr(path + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        bool ok = mkdir(path, 0777) == 0 || errno == EEXIST ||
                  error_set(error, "%s: cannot create it: %s", path, strerror(errno));
        *slash = '/';
        if (!ok)
            return false;
    }
    return true;
}

static bool is_absent(const char *path, struct error *error)
{
    struct stat status;
    return lstat(path, &status) != 0 ||
           error_set(error, "%s exists already, and init never overwrites", path);
}

static bool write_new_file(const char *path, struct slice text, struct error *error)
{
    FILE *file = fopen(path, "wxe");
    if (!file)
        return error_set(error, "%s: cannot create it: %s", path, strerror(errno));
    bool ok = fwrite(text.data, 1, text.size, file) == text.size && fflush(file) == 0 &&
              fsync(fileno(file)) == 0;
    if (!ok) {
        error_set(error, "%s: cannot write it: %s", path, strerror(errno));
        unlink(path);
    }
    fclose(file);
    return ok;
}

static bool write_files(const char *directory, struct slice text, bool with_password,
                        struct error *error)
{
    /* The configuration comes last, so that it is never there without its secrets. */
    const char *names[] = {PASSWORD_FILE, CLUSTER_KEY_FILE, CONFIG_FILE};
    const size_t first = with_password ? 0 : 1;
    const size_t config = COUNT_OF(names) - 1;
    struct buffer paths[COUNT_OF(names)] = {0};

    bool ok = true;
    for (size_t i = config + 1; i-- > first;) {
        buffer_printf(&paths[i], "%s/%s", directory, names[i]);
        ok = ok && is_absent(paths[i].data, error);
    }
    ok = ok && make_folders(paths[config].data, error);
    size_t next = first;
    while (ok && next < config && (ok = secret_file_generate(paths[next].data, error)))
        next++;
    ok = ok && write_new_file(paths[config].data, text, error);

    for (size_t i = first; i <= config; i++) {
        if (!ok && i < next)
            unlink(paths[i].data);
        buffer_free(&paths[i]);
    }
    return ok;
}

static enum command_status create(const char *directory, const struct init_plan *plan,
                                  bool *with_password, struct error *error)
{
    struct buffer text = {0};
    enum command_status status = COMMAND_MISUSED;
    if (compose(plan, &text, with_password, error))
        status = write_files(directory, buffer_slice(&text), *with_password, error)
                     ? COMMAND_OK
                     : COMMAND_FAILED;
    buffer_free(&text);
    return status;
}

enum command_status init_create(const char *directory, const struct init_plan *plan,
                                struct error *error)
{
    bool with_password = false;
    return create(directory, plan, &with_password, error);
}

static enum command_status run(int argc, char **argv)
{
    struct init_plan plan = {0};
    const struct options_entry entries[] = {
        {"nodes", "N", "how many nodes (3)", .number = &plan.nodes, 1, MAX_NODES},
        {"copies", "N", "how many nodes keep each key (up to 3; 1 with peers)",
         .number = &plan.copies, 1, MAX_COPIES},
        {"port", "P", "n1 takes clients on P, peers on P+100, HTTP on P+200 (7400)",
         .number = &plan.port, 1, INIT_HIGHEST_PORT},
        {"arbiter", "file|etcd|peers", "who settles a change of view (file)",
         .text = &plan.arbiter},
        {"etcd", "URL,...", "the endpoints of the etcd arbiter", .text = &plan.etcd},
        {"hosts", "HOST,...", "a host for each node (127.0.0.1); needs --arbiter",
         .text = &plan.hosts},
        {"data-dir", "DIR", "an existing folder for the nodes' data (beside " CONFIG_FILE ")",
         .text = &plan.data_dir},
    };
    const char *directory = options_parse(&init_command, entries, COUNT_OF(entries), argc, argv);

    struct error error;
    bool with_password = false;
    enum command_status status = create(directory, &plan, &with_password, &error);
    if (status != COMMAND_OK)
        return command_fail(&init_command, status, "%s", error.text);

    struct buffer word = {0};
    command_quote(directory, &word);
    printf("Wrote " CONFIG_FILE " and the secret " CLUSTER_KEY_FILE " in %s.\n", word.data);
    if (with_password)
        printf("Other hosts can reach these nodes, so clients need the random password in "
               "%s/" PASSWORD_FILE ".\n",
               word.data);
    if (plan.hosts)
        puts("Copy the folder to every host, and there run: troth-node --config FILE --name NODE");
    else
        printf("To run every node: troth dev --dir %s\n", word.data);
    buffer_free(&word);
    return COMMAND_OK;
}

const struct subcommand init_command = {
    .name = "init",
    .operand = "DIR",
    .summary = "Write a new cluster's configuration and secret key",
    .description =
        "Writes DIR/" CONFIG_FILE " and the secret DIR/" CLUSTER_KEY_FILE ". Never overwrites.\n"
        "If --hosts go beyond loopback, it also writes a random password to DIR/" PASSWORD_FILE ".",
    .run = run,
};
