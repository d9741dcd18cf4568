/* Optimistic transactions on etcd, through its gRPC API.
 *
 * One call reads both accounts from the member's own copy. A second writes them if their revisions
 * still stand, and otherwise returns them afresh, so each retry is one more call. A transfer that
 * is declined makes the second call too, without writes, since what it read may have been stale. */
#include <err.h>
#include <inttypes.h>
#include <stdio.h>

#include "bench/load/driver.h"
#include "bench/load/grpc.h"
#include "bench/load/protobuf.h"
#include "common/config/units.h"
#include "common/util/memory.h"

#define TXN_PATH "/etcdserverpb.KV/Txn"

/* Field numbers in etcd's API, by message. */
enum {
    TXN_COMPARE = 1,
    TXN_SUCCESS = 2,
    TXN_FAILURE = 3,
    TXN_REPLY_SUCCEEDED = 2,
    TXN_REPLY_RESPONSES = 3,
    COMPARE_TARGET = 2,
    COMPARE_KEY = 3,
    COMPARE_MOD_REVISION = 6,
    OPERATION_RANGE = 1,
    OPERATION_PUT = 2,
    RANGE_KEY = 1,
    RANGE_END = 2,
    RANGE_SERIALIZABLE = 7,
    RANGE_REPLY_ENTRIES = 2,
    PUT_KEY = 1,
    PUT_VALUE = 2,
    ENTRY_MOD_REVISION = 3,
    ENTRY_VALUE = 5,
};

enum {
    TARGET_MOD_REVISION = 2,
    MAX_OPERATIONS = 128, /* in one transaction, by etcd's default */
};

struct etcd {
    const struct target *target;
    struct grpc *control;
    struct buffer request;
};

struct etcd_client {
    struct client client;
    struct watcher watcher;
    struct etcd *etcd;
    struct grpc *grpc;
    bool comparing;
    bool declined;
};

struct entry {
    int64_t balance;
    uint64_t revision;
};

/* The keys of a shard sort by the accounts' numbers. */
static void put_key(struct buffer *request, unsigned field, struct account account)
{
    char key[32];
    snprintf(key, sizeof key, "a/%u/%09u", account.shard, account.number);
    protobuf_put_bytes(request, field, slice_of(key));
}

static void add_get(struct buffer *request, unsigned branch, struct account account, bool local)
{
    size_t start = request->size;
    put_key(request, RANGE_KEY, account);
    protobuf_put_number(request, RANGE_SERIALIZABLE, local);
    protobuf_wrap(request, start, OPERATION_RANGE);
    protobuf_wrap(request, start, branch);
}

static void add_put(struct buffer *request, struct account account, int64_t balance)
{
    char value[24];
    snprintf(value, sizeof value, "%" PRId64, balance);
    size_t start = request->size;
    put_key(request, PUT_KEY, account);
    protobuf_put_bytes(request, PUT_VALUE, slice_of(value));
    protobuf_wrap(request, start, OPERATION_PUT);
    protobuf_wrap(request, start, TXN_SUCCESS);
}

static void add_comparison(struct buffer *request, struct account account, uint64_t revision)
{
    size_t start = request->size;
    protobuf_put_number(request, COMPARE_TARGET, TARGET_MOD_REVISION);
    put_key(request, COMPARE_KEY, account);
    protobuf_put_number(request, COMPARE_MOD_REVISION, revision);
    protobuf_wrap(request, start, TXN_COMPARE);
}

static void send_request(struct etcd *etcd, struct grpc *grpc)
{
    grpc_call(grpc, TXN_PATH, buffer_slice(&etcd->request));
    etcd->request.size = 0;
}

/* Takes the next response from a transaction's reply. */
static struct slice take_range(struct slice *reply)
{
    struct slice response;
    if (!protobuf_next_bytes(reply, TXN_REPLY_RESPONSES, &response))
        errx(1, "a reply lacks what was read");
    return protobuf_bytes(response, OPERATION_RANGE);
}

static struct entry take_entry(struct slice *range)
{
    struct slice entry;
    uint64_t balance;
    if (!protobuf_next_bytes(range, RANGE_REPLY_ENTRIES, &entry) ||
        !units_number(protobuf_bytes(entry, ENTRY_VALUE), &balance))
        errx(1, "an account is missing; --fill creates them");
    return (struct entry){(int64_t)balance, protobuf_number(entry, ENTRY_MOD_REVISION)};
}

static void start(struct client *base)
{
    struct etcd_client *client = CONTAINER_OF(base, struct etcd_client, client);
    add_get(&client->etcd->request, TXN_SUCCESS, account_at(base->transfer.source), true);
    add_get(&client->etcd->request, TXN_SUCCESS, account_at(base->transfer.target), true);
    send_request(client->etcd, client->grpc);
    client->comparing = false;
}

static void compare_and_write(struct etcd_client *client, struct slice reply)
{
    struct slice range = take_range(&reply);
    struct entry payer = take_entry(&range);
    range = take_range(&reply);
    struct entry payee = take_entry(&range);

    const struct transfer *transfer = &client->client.transfer;
    struct account source = account_at(transfer->source);
    struct account target = account_at(transfer->target);
    struct buffer *request = &client->etcd->request;
    client->comparing = true;
    client->declined = payer.balance < transfer->amount;
    add_comparison(request, source, payer.revision);
    if (!client->declined) {
        add_comparison(request, target, payee.revision);
        add_put(request, source, payer.balance - transfer->amount);
        add_put(request, target, payee.balance + transfer->amount);
    }
    add_get(request, TXN_FAILURE, source, false);
    add_get(request, TXN_FAILURE, target, false);
    send_request(client->etcd, client->grpc);
}

static void on_readable(struct watcher *watcher)
{
    struct etcd_client *client = CONTAINER_OF(watcher, struct etcd_client, watcher);
    struct slice reply;
    if (!grpc_receive(client->grpc, &reply))
        return;
    if (client->comparing && protobuf_number(reply, TXN_REPLY_SUCCEEDED)) {
        loop_finish(&client->client, client->declined ? LOOP_DECLINED : LOOP_COMMITTED);
        return;
    }
    if (client->comparing)
        loop_count_abort(&client->client);
    compare_and_write(client, reply);
}

static struct client *connect_client(void *system, struct loop *loop, size_t number)
{
    struct etcd *etcd = system;
    int socket = loop_connect(etcd->target->ports[number % etcd->target->port_count]);
    struct etcd_client *client = memory_alloc(sizeof *client);
    *client =
        (struct etcd_client){.watcher = {on_readable}, .etcd = etcd, .grpc = grpc_open(socket)};
    loop_watch(loop, socket, &client->watcher);
    return &client->client;
}

static void disconnect_client(struct client *base)
{
    struct etcd_client *client = CONTAINER_OF(base, struct etcd_client, client);
    grpc_close(client->grpc);
    free(client);
}

static struct slice call(struct etcd *etcd)
{
    struct slice reply;
    send_request(etcd, etcd->control);
    while (!grpc_receive(etcd->control, &reply))
        continue;
    return reply;
}

static void fill(void *system)
{
    struct etcd *etcd = system;
    size_t accounts = etcd->target->workload->accounts;
    for (size_t i = 0; i < accounts; i++) {
        add_put(&etcd->request, account_at(i), OPENING_BALANCE);
        if ((i + 1) % MAX_OPERATIONS == 0 || i + 1 == accounts)
            call(etcd);
    }
}

static void read_balances(void *system, int64_t *balances)
{
    struct etcd *etcd = system;
    uint32_t accounts = etcd->target->workload->accounts / SHARDS;
    for (uint32_t shard = 0; shard < SHARDS; shard++) {
        put_key(&etcd->request, RANGE_KEY, (struct account){shard, 0});
        put_key(&etcd->request, RANGE_END, (struct account){shard, accounts});
        protobuf_wrap(&etcd->request, 0, OPERATION_RANGE);
        protobuf_wrap(&etcd->request, 0, TXN_SUCCESS);
        struct slice reply = call(etcd);
        struct slice range = take_range(&reply);
        for (uint32_t i = 0; i < accounts; i++)
            balances[i * SHARDS + shard] = take_entry(&range).balance;
    }
}

static void *open_etcd(const struct target *target)
{
    struct etcd *etcd = memory_alloc(sizeof *etcd);
    *etcd = (struct etcd){.target = target, .control = grpc_open(loop_connect(target->ports[0]))};
    return etcd;
}

static void close_etcd(void *system)
{
    struct etcd *etcd = system;
    grpc_close(etcd->control);
    buffer_free(&etcd->request);
    free(etcd);
}

const struct driver etcd_driver = {
    .name = "etcd",
    .open = open_etcd,
    .close = close_etcd,
    .fill = fill,
    .read = read_balances,
    .connect = connect_client,
    .disconnect = disconnect_client,
    .start = start,
};
