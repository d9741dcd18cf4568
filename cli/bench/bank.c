#include "cli/bench/bank.h"

#include <inttypes.h>
#include <sodium.h>
#include <stdio.h>

#include "common/config/placement.h"
#include "common/config/units.h"
#include "common/util/memory.h"

enum {
    ACCOUNTS_A_PAGE = 1000,
};

enum key_kind {
    BALANCE,
    VERSION,
    KEY_KINDS,
};

struct bank_account {
    struct buffer keys[KEY_KINDS]; /* as RESP bulk strings, ready to send */
    bool uncertain;
};

__attribute__((format(printf, 2, 3))) static void append_bulk(struct buffer *out,
                                                              const char *format, ...)
{
    char text[96];
    va_list arguments;
    va_start(arguments, format);
    int size = vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    buffer_printf(out, "$%d\r\n%s\r\n", size, text);
}

/* Appends one command with the keys of `count` accounts, each followed by `suffix`. */
static void append_command(struct node_conn *conn, const char *name,
                           const struct bank_account *accounts, size_t count, enum key_kind kind,
                           struct slice suffix)
{
    struct buffer command = {0};
    buffer_printf(&command, "*%zu\r\n", 1 + count * (suffix.size ? 2 : 1));
    append_bulk(&command, "%s", name);
    for (size_t i = 0; i < count; i++) {
        buffer_append_slice(&command, buffer_slice(&accounts[i].keys[kind]));
        buffer_append_slice(&command, suffix);
    }
    redisAppendFormattedCommand(conn->redis, command.data, command.size);
    buffer_free(&command);
}

/* Writes to every account, a page at a time: one huge transaction would hold up the nodes' other
 * clients. Each reply must be an integer of at least `least`. */
static bool write_all(const struct bank *bank, struct node_conn *conn, const char *name,
                      enum key_kind kind, struct slice suffix, int least, struct error *error)
{
    bool ok = true;
    for (size_t first = 0; ok && first < bank->plan.accounts; first += ACCOUNTS_A_PAGE) {
        size_t left = bank->plan.accounts - first;
        append_command(conn, name, &bank->accounts[first],
                       left < ACCOUNTS_A_PAGE ? left : ACCOUNTS_A_PAGE, kind, suffix);
        redisReply *reply = node_conn_read(conn, REDIS_REPLY_INTEGER, error);
        ok = reply &&
             (reply->integer >= least || error_set(error, "%s answers %lld", name, reply->integer));
        freeReplyObject(reply);
    }
    return ok;
}

/* The lowest number whose slot is in `range`. */
static unsigned tag_in(range_id range, unsigned range_count)
{
    const struct settings unpinned = {.node_count = range_count};
    for (unsigned tag = 0;; tag++) {
        char text[16];
        snprintf(text, sizeof text, "%u", tag);
        if (placement_locate(&unpinned, slice_of(text)) == range)
            return tag;
    }
}

/* LOCATE cannot tell apart the ranges of one primary, so the tags are chosen by their slots. If a
 * keyspace pins the prefix, they all lead to its range. */
static bool find_tags(struct bank *bank, unsigned range_count, node_set up, struct node_conn *conn,
                      struct error *error)
{
    for (range_id range = 0; range < range_count && bank->shard_count < bank->plan.accounts;
         range++) {
        unsigned tag = tag_in(range, range_count);
        redisAppendCommand(conn->redis, "LOCATE %s{%u}", bank->prefix, tag);
        redisReply *reply = node_conn_read(conn, REDIS_REPLY_STRING, error);
        if (!reply)
            return false;
        node_id node;
        if (units_node((struct slice){reply->str, reply->len}, &node) && node_set_has(up, node)) {
            bank->primaries |= node_set_of(node);
            bank->tags[bank->shard_count++] = tag;
        }
        freeReplyObject(reply);
    }
    return bank->shard_count > 0 ||
           error_set(error, "no node that is up serves keys that start with %s", bank->prefix);
}

static bool deposit(struct bank *bank, struct node_conn *conn, struct error *error)
{
    struct buffer balance = {0};
    append_bulk(&balance, "%" PRIu64, bank->plan.balance);
    bool ok = write_all(bank, conn, "MSETNX", BALANCE, buffer_slice(&balance), 1, error);
    buffer_free(&balance);
    return ok;
}

bool bank_open(struct bank *bank, const struct bank_plan *plan, unsigned range_count, node_set up,
               struct node_conn *conn, struct error *error)
{
    *bank = (struct bank){.plan = *plan};
    bank->accounts = memory_zeroed(plan->accounts * sizeof *bank->accounts);
    uint64_t run;
    randombytes_buf(&run, sizeof run);
    snprintf(bank->prefix, sizeof bank->prefix, "troth-bench:%016" PRIx64 ":", run);

    if (!find_tags(bank, range_count, up, conn, error)) {
        bank->shard_count = 0;
        return false;
    }
    struct workload_plan workload = {
        .pattern = plan->hot ? WORKLOAD_HOT : WORKLOAD_UNIFORM,
        .accounts = (uint32_t)plan->accounts,
        .shards = bank->shard_count,
        .seed = plan->seed,
    };
    workload_init(&bank->workload, &workload);
    for (size_t i = 0; i < plan->accounts; i++) {
        unsigned tag = bank->tags[i % bank->shard_count];
        append_bulk(&bank->accounts[i].keys[BALANCE], "%s{%u}:%zu", bank->prefix, tag, i);
        if (plan->versions)
            append_bulk(&bank->accounts[i].keys[VERSION], "%s{%u}:%zu:version", bank->prefix, tag,
                        i);
        bank->workload.balances[i] = (int64_t)plan->balance;
    }
    return deposit(bank, conn, error);
}

void bank_free(struct bank *bank)
{
    for (size_t i = 0; i < bank->plan.accounts; i++) {
        buffer_free(&bank->accounts[i].keys[BALANCE]);
        buffer_free(&bank->accounts[i].keys[VERSION]);
    }
    free(bank->accounts);
    workload_free(&bank->workload);
}

static void encode_next_version(const struct bank_account *account, struct buffer *out)
{
    buffer_append_slice(out, SLICE("*2\r\n$4\r\nINCR\r\n"));
    buffer_append_slice(out, buffer_slice(&account->keys[VERSION]));
}

unsigned bank_encode(const struct bank *bank, const struct transfer *transfer, struct buffer *out)
{
    struct slice source = buffer_slice(&bank->accounts[transfer->source].keys[BALANCE]);
    struct slice target = buffer_slice(&bank->accounts[transfer->target].keys[BALANCE]);

    buffer_append_slice(out, SLICE("*1\r\n$5\r\nMULTI\r\n"));
    if (bank->plan.once) {
        buffer_append_slice(out, SLICE("*2\r\n$4\r\nONCE\r\n"));
        append_bulk(out, "%s{%u}:%" PRIu64, bank->prefix,
                    bank->tags[transfer->source % bank->shard_count], transfer->number);
    }
    buffer_append_slice(out, SLICE("*4\r\n$5\r\nCHECK\r\n"));
    buffer_append_slice(out, source);
    buffer_append_slice(out, SLICE("$2\r\nGE\r\n"));
    append_bulk(out, "%" PRId64, transfer->amount);
    buffer_append_slice(out, SLICE("*3\r\n$6\r\nDECRBY\r\n"));
    buffer_append_slice(out, source);
    append_bulk(out, "%" PRId64, transfer->amount);
    buffer_append_slice(out, SLICE("*3\r\n$6\r\nINCRBY\r\n"));
    buffer_append_slice(out, target);
    append_bulk(out, "%" PRId64, transfer->amount);
    if (bank->plan.versions) {
        encode_next_version(&bank->accounts[transfer->source], out);
        encode_next_version(&bank->accounts[transfer->target], out);
    }
    buffer_append_slice(out, SLICE("*1\r\n$4\r\nEXEC\r\n"));
    return 5 + (bank->plan.once ? 1 : 0) + (bank->plan.versions ? 2 : 0);
}

void bank_note_unknown(struct bank *bank, const struct transfer *transfer)
{
    bank->accounts[transfer->source].uncertain = true;
    bank->accounts[transfer->target].uncertain = true;
}

static void audit_account(const struct bank *bank, size_t account, const redisReply *value,
                          struct audit *audit)
{
    uint64_t balance = 0;
    if (value->type != REDIS_REPLY_STRING ||
        !units_number((struct slice){value->str, value->len}, &balance) ||
        balance > INT64_MAX / BANK_MAX_ACCOUNTS) {
        audit->wrong_accounts++;
        return;
    }
    audit->found_total += (int64_t)balance;
    if (!bank->accounts[account].uncertain && (int64_t)balance != bank->workload.balances[account])
        audit->wrong_accounts++;
}

static redisReply *read_all(const struct bank *bank, struct node_conn *conn, enum key_kind kind,
                            struct error *error)
{
    append_command(conn, "MGET", bank->accounts, bank->plan.accounts, kind, SLICE(""));
    redisReply *reply = node_conn_read(conn, REDIS_REPLY_ARRAY, error);
    if (!reply || reply->elements == bank->plan.accounts)
        return reply;
    error_set(error, "MGET gave %zu values", reply->elements);
    freeReplyObject(reply);
    return NULL;
}

bool bank_audit(const struct bank *bank, struct node_conn *conn, struct audit *audit,
                struct error *error)
{
    redisReply *reply = read_all(bank, conn, BALANCE, error);
    bool ok = reply != NULL;
    *audit = (struct audit){.expected_total = (int64_t)(bank->plan.accounts * bank->plan.balance)};
    for (size_t i = 0; ok && i < bank->plan.accounts; i++)
        audit_account(bank, i, reply->element[i], audit);
    freeReplyObject(reply);
    return ok;
}

redisReply *bank_read_versions(const struct bank *bank, struct node_conn *conn, struct error *error)
{
    return read_all(bank, conn, VERSION, error);
}

bool bank_delete(const struct bank *bank, struct node_conn *conn, struct error *error)
{
    return write_all(bank, conn, "DEL", BALANCE, SLICE(""), 0, error) &&
           (!bank->plan.versions || write_all(bank, conn, "DEL", VERSION, SLICE(""), 0, error));
}
