/* Drivers for troth and Redis. A transfer is one write, and costs no allocation. */
#include <err.h>
#include <hiredis/hiredis.h>
#include <stdio.h>
#include <sys/socket.h>
#include <unistd.h>

#include "bench/load/driver.h"
#include "bench/load/scanner.h"
#include "common/config/placement.h"
#include "common/util/buffer.h"
#include "common/util/memory.h"

enum {
    ACCOUNTS_A_PAGE = 1000,
    LONGEST_MESSAGE = 512,
    PREFIX_SIZE = 16,
};

#define MULTI "*1\r\n$5\r\nMULTI\r\n"
#define EXEC "*1\r\n$4\r\nEXEC\r\n"
#define QUEUED "+QUEUED\r\n"

/* Paying first, and paying back if need be, saves a call where the payer has enough. */
static const char script[] = "if redis.call('DECRBY', KEYS[1], ARGV[1]) < 0 then"
                             "  redis.call('INCRBY', KEYS[1], ARGV[1]) return 0 "
                             "end "
                             "redis.call('INCRBY', KEYS[2], ARGV[1]) return 1";

struct reply_form {
    const char *pattern; /* of a whole reply, for scanner_match */
    enum loop_outcome outcome;
};

struct resp;

struct dialect {
    void (*encode)(const struct resp *resp, const struct transfer *transfer, struct buffer *out);
    struct reply_form forms[5]; /* the last has no pattern */
};

struct resp {
    const struct target *target;
    const struct dialect *dialect;
    redisContext *control;
    char prefixes[SHARDS][PREFIX_SIZE];
    struct buffer script_call; /* the words before the keys */
    struct buffer request;
};

struct resp_client {
    struct client client;
    struct watcher watcher;
    struct resp *resp;
    int socket;
    size_t received;
    char reply[LONGEST_MESSAGE];
};

static void put(struct buffer *out, struct slice text)
{
    buffer_append_slice(out, text);
}

/* Writes the digits so that they end at `end`, and returns where they start. */
static char *digits_before(char *end, uint64_t number)
{
    do {
        *--end = (char)('0' + number % 10);
        number /= 10;
    } while (number);
    return end;
}

/* Appends a bulk string: the prefix, then the number. printf would double the cost of a request. */
static void put_word(struct buffer *out, const char *prefix, uint64_t number)
{
    char word[64];
    char *end = word + sizeof word;
    size_t prefix_size = strlen(prefix);
    char *start = digits_before(end - 2, number) - prefix_size;
    slice_copy_to((struct slice){prefix, prefix_size}, start);
    slice_copy_to(SLICE("\r\n"), end - 2);
    slice_copy_to(SLICE("\r\n"), start - 2);
    start = digits_before(start - 2, end - 2 - start);
    *--start = '$';
    buffer_append(out, start, end - start);
}

static void put_key(struct buffer *out, const struct resp *resp, size_t index)
{
    struct account account = account_at(index);
    put_word(out, resp->prefixes[account.shard], account.number);
}

static void put_moves(struct buffer *out, const struct resp *resp, const struct transfer *transfer)
{
    put(out, SLICE("*3\r\n$6\r\nDECRBY\r\n"));
    put_key(out, resp, transfer->source);
    put_word(out, "", transfer->amount);
    put(out, SLICE("*3\r\n$6\r\nINCRBY\r\n"));
    put_key(out, resp, transfer->target);
    put_word(out, "", transfer->amount);
}

static void encode_checked(const struct resp *resp, const struct transfer *transfer,
                           struct buffer *out)
{
    put(out, SLICE(MULTI "*4\r\n$5\r\nCHECK\r\n"));
    put_key(out, resp, transfer->source);
    put(out, SLICE("$2\r\nGE\r\n"));
    put_word(out, "", transfer->amount);
    put_moves(out, resp, transfer);
    put(out, SLICE(EXEC));
}

static void encode_unchecked(const struct resp *resp, const struct transfer *transfer,
                             struct buffer *out)
{
    put(out, SLICE(MULTI));
    put_moves(out, resp, transfer);
    put(out, SLICE(EXEC));
}

static void encode_script(const struct resp *resp, const struct transfer *transfer,
                          struct buffer *out)
{
    put(out, buffer_slice(&resp->script_call));
    put_key(out, resp, transfer->source);
    put_key(out, resp, transfer->target);
    put_word(out, "", transfer->amount);
}

static const struct dialect checked = {
    encode_checked,
    {
        {"+OK\r\n" QUEUED QUEUED QUEUED "*3\r\n+OK\r\n:#\r\n:#\r\n", LOOP_COMMITTED},
        {"+OK\r\n" QUEUED QUEUED QUEUED "-CHECKFAILED ~\r\n", LOOP_DECLINED},
        {"+OK\r\n" QUEUED QUEUED QUEUED "-RETRY ~\r\n", LOOP_ABORTED},
        {"+OK\r\n" QUEUED QUEUED QUEUED "-NODEDOWN ~\r\n", LOOP_ABORTED},
    },
};
static const struct dialect unchecked = {
    encode_unchecked,
    {{"+OK\r\n" QUEUED QUEUED "*2\r\n:#\r\n:#\r\n", LOOP_COMMITTED}},
};
static const struct dialect scripted = {
    encode_script,
    {{":1\r\n", LOOP_COMMITTED}, {":0\r\n", LOOP_DECLINED}},
};

static void on_readable(struct watcher *watcher)
{
    struct resp_client *client = CONTAINER_OF(watcher, struct resp_client, watcher);
    ssize_t size = recv(client->socket, client->reply + client->received,
                        sizeof client->reply - client->received, 0);
    if (size < 0)
        err(1, "cannot read a reply");
    if (size == 0)
        errx(1, "the server closed a connection");
    client->received += size;

    for (const struct reply_form *form = client->resp->dialect->forms; form->pattern; form++) {
        enum scanner_match found =
            scanner_match(form->pattern, (struct slice){client->reply, client->received});
        if (found == SCANNER_WHOLE) {
            client->received = 0;
            loop_finish(&client->client, form->outcome);
            return;
        }
        if (found == SCANNER_SO_FAR && client->received < sizeof client->reply)
            return;
    }
    errx(1, "unexpected reply:\n%.*s", (int)client->received, client->reply);
}

static void start(struct client *base)
{
    struct resp_client *client = CONTAINER_OF(base, struct resp_client, client);
    struct buffer *request = &client->resp->request;
    request->size = 0;
    client->resp->dialect->encode(client->resp, &base->transfer, request);
    if (send(client->socket, request->data, request->size, 0) != (ssize_t)request->size)
        err(1, "cannot send a transfer");
}

static struct client *connect_client(void *system, struct loop *loop, size_t number)
{
    struct resp *resp = system;
    struct resp_client *client = memory_alloc(sizeof *client);
    *client = (struct resp_client){
        .watcher = {on_readable},
        .resp = resp,
        .socket = loop_connect(resp->target->ports[number % resp->target->port_count]),
    };
    loop_watch(loop, client->socket, &client->watcher);
    return &client->client;
}

static void disconnect_client(struct client *base)
{
    struct resp_client *client = CONTAINER_OF(base, struct resp_client, client);
    close(client->socket);
    free(client);
}

/* The reply to the command that was appended to `control`, for freeReplyObject. */
static redisReply *await(struct resp *resp, int type)
{
    redisReply *reply;
    if (redisGetReply(resp->control, (void **)&reply) != REDIS_OK)
        errx(1, "port %u: %s", resp->target->ports[0], resp->control->errstr);
    if (reply->type != type)
        errx(1, "unexpected reply: %s", reply->str ? reply->str : "not of the right type");
    return reply;
}

/* Sends MSET or MGET for the page of accounts that starts at `first`. Returns their number. */
static size_t send_page(struct resp *resp, size_t first, bool set)
{
    size_t left = resp->target->workload->accounts - first;
    size_t count = left < ACCOUNTS_A_PAGE ? left : ACCOUNTS_A_PAGE;
    struct buffer *out = &resp->request;
    out->size = 0;
    buffer_printf(out, "*%zu\r\n$4\r\n%s\r\n", 1 + count * (set ? 2 : 1), set ? "MSET" : "MGET");
    for (size_t i = first; i < first + count; i++) {
        put_key(out, resp, i);
        if (set)
            put_word(out, "", OPENING_BALANCE);
    }
    redisAppendFormattedCommand(resp->control, out->data, out->size);
    return count;
}

static void fill(void *system)
{
    struct resp *resp = system;
    for (size_t done = 0; done < resp->target->workload->accounts;) {
        done += send_page(resp, done, true);
        freeReplyObject(await(resp, REDIS_REPLY_STATUS));
    }
}

static void read_balances(void *system, int64_t *balances)
{
    struct resp *resp = system;
    for (size_t done = 0; done < resp->target->workload->accounts;) {
        size_t count = send_page(resp, done, false);
        redisReply *reply = await(resp, REDIS_REPLY_ARRAY);
        for (size_t i = 0; i < count; i++) {
            if (i >= reply->elements || reply->element[i]->type != REDIS_REPLY_STRING)
                errx(1, "an account is missing; --fill creates them");
            balances[done++] = strtoll(reply->element[i]->str, NULL, 10);
        }
        freeReplyObject(reply);
    }
}

static void set_tag(struct resp *resp, unsigned shard, unsigned tag)
{
    snprintf(resp->prefixes[shard], PREFIX_SIZE, "a:{%u}:", tag);
}

static struct resp *open_resp(const struct target *target, const struct dialect *dialect)
{
    struct resp *resp = memory_alloc(sizeof *resp);
    *resp = (struct resp){
        .target = target,
        .dialect = dialect,
        .control = redisConnectFd(loop_connect(target->ports[0])),
    };
    for (unsigned shard = 0; shard < SHARDS; shard++)
        set_tag(resp, shard, shard);
    return resp;
}

/* Gives the shard a tag that puts it on the node of the same number. */
static void place(struct resp *resp, unsigned shard)
{
    char node[16];
    snprintf(node, sizeof node, "n%u", shard + 1);
    for (unsigned tag = 0; tag < PLACEMENT_SLOTS; tag++) {
        set_tag(resp, shard, tag);
        redisAppendCommand(resp->control, "LOCATE %s", resp->prefixes[shard]);
        redisReply *reply = await(resp, REDIS_REPLY_STRING);
        bool found = strcmp(reply->str, node) == 0;
        freeReplyObject(reply);
        if (found)
            return;
    }
    errx(1, "no key lives on %s; the load needs %d nodes", node, SHARDS);
}

static void *open_troth(const struct target *target)
{
    struct resp *resp = open_resp(target, &checked);
    for (unsigned shard = 0; shard < SHARDS; shard++)
        place(resp, shard);
    return resp;
}

static void *open_redis(const struct target *target)
{
    struct resp *resp = open_resp(target, &scripted);
    redisAppendCommand(resp->control, "SCRIPT LOAD %s", script);
    redisReply *reply = await(resp, REDIS_REPLY_STRING);
    buffer_printf(&resp->script_call, "*6\r\n$7\r\nEVALSHA\r\n$%zu\r\n%s\r\n$1\r\n2\r\n",
                  reply->len, reply->str);
    freeReplyObject(reply);
    return resp;
}

static void *open_redis_multi(const struct target *target)
{
    if (target->workload->pattern == WORKLOAD_ZIPF)
        errx(2, "Redis's MULTI cannot decline a transfer, as the pattern zipf needs");
    return open_resp(target, &unchecked);
}

static void close_resp(void *system)
{
    struct resp *resp = system;
    redisFree(resp->control);
    buffer_free(&resp->script_call);
    buffer_free(&resp->request);
    free(resp);
}

#define RESP_DRIVER(system, opener)                                                                \
    {                                                                                              \
        .name = (system), .open = (opener), .close = close_resp, .fill = fill,                     \
        .read = read_balances, .connect = connect_client, .disconnect = disconnect_client,         \
        .start = start,                                                                            \
    }

const struct driver resp_troth_driver = RESP_DRIVER("troth", open_troth);
const struct driver resp_redis_driver = RESP_DRIVER("redis", open_redis);
const struct driver resp_redis_multi_driver = RESP_DRIVER("redis-multi", open_redis_multi);
