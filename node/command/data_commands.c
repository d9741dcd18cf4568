#include "node/command/data_commands.h"

#include "node/command/all_keys.h"
#include "node/command/check.h"
#include "node/command/keys.h"
#include "node/command/locks.h"
#include "node/command/once.h"
#include "node/command/range.h"
#include "node/command/stream_reads.h"
#include "node/command/streams.h"
#include "node/command/strings.h"

/* It is searched in order, so the commands of a typical load come first. */
static const struct command commands[] = {
    {COMMAND_NAME("get"), 2, .keys = {1, 1, 1}, .access = ACCESS_VALUE, .run = strings_get,
     COMMAND_HELP("string", "key", "Read a value")},
    {COMMAND_NAME("set"), -3, .flags = COMMAND_WRITES, .keys = {1, 1, 1}, .plan = strings_plan_set,
     .run = strings_set, COMMAND_HELP("string", "key value [NX|XX] [GET]", "Write a value")},
    {COMMAND_NAME("incrby"), 3, .flags = COMMAND_WRITES, .keys = {1, 1, 1},
     .access = ACCESS_WRITE | ACCESS_VALUE, .run = strings_increment,
     COMMAND_HELP("string", "key amount", "Add to a counter")},
    {COMMAND_NAME("decrby"), 3, .flags = COMMAND_WRITES, .keys = {1, 1, 1},
     .access = ACCESS_WRITE | ACCESS_VALUE, .run = strings_decrement,
     COMMAND_HELP("string", "key amount", "Subtract from a counter")},
    {COMMAND_NAME("incr"), 2, .flags = COMMAND_WRITES, .keys = {1, 1, 1},
     .access = ACCESS_WRITE | ACCESS_VALUE, .run = strings_increment,
     COMMAND_HELP("string", "key", "Add one to a counter")},
    {COMMAND_NAME("decr"), 2, .flags = COMMAND_WRITES, .keys = {1, 1, 1},
     .access = ACCESS_WRITE | ACCESS_VALUE, .run = strings_decrement,
     COMMAND_HELP("string", "key", "Subtract one from a counter")},
    {COMMAND_NAME("check"), -3, .keys = {1, 1, 1}, .plan = check_plan, .run = check_run,
     COMMAND_HELP("transactions", "key EQ|NE|LT|LE|GT|GE|EXISTS|MISSING [value]",
                  "Fail the transaction unless a condition holds")},
    {COMMAND_NAME("once"), 2, .flags = COMMAND_WRITES | COMMAND_TOKEN, .keys = {1, 1, 1},
     .plan = once_plan, .run = once_run,
     COMMAND_HELP("transactions", "token", "Let the transaction commit only one time")},
    {COMMAND_NAME("mget"), -2, .keys = {1, -1, 1}, .access = ACCESS_VALUE, .run = strings_mget,
     COMMAND_HELP("string", "key ...", "Read several values at one instant")},
    {COMMAND_NAME("mset"), -3, .flags = COMMAND_WRITES, .keys = {1, -1, 2},
     .access = ACCESS_WRITE | ACCESS_BLIND, .run = strings_mset,
     COMMAND_HELP("string", "key value ...", "Write several values at one instant")},
    {COMMAND_NAME("msetnx"), -3, .flags = COMMAND_WRITES, .keys = {1, -1, 2},
     .access = ACCESS_WRITE, .run = strings_msetnx,
     COMMAND_HELP("string", "key value ...", "Write several values if all the keys are missing")},
    {COMMAND_NAME("setnx"), 3, .flags = COMMAND_WRITES, .keys = {1, 1, 1}, .access = ACCESS_WRITE,
     .run = strings_msetnx,
     COMMAND_HELP("string", "key value", "Write a value if the key is missing")},
    {COMMAND_NAME("getset"), 3, .flags = COMMAND_WRITES, .keys = {1, 1, 1},
     .access = ACCESS_WRITE | ACCESS_VALUE, .run = strings_getset,
     COMMAND_HELP("string", "key value", "Write a value, and give the old one")},
    {COMMAND_NAME("getdel"), 2, .flags = COMMAND_WRITES, .keys = {1, 1, 1},
     .access = ACCESS_WRITE | ACCESS_VALUE, .run = strings_getdel,
     COMMAND_HELP("string", "key", "Delete a key, and give its value")},
    {COMMAND_NAME("append"), 3, .flags = COMMAND_WRITES, .keys = {1, 1, 1},
     .access = ACCESS_WRITE | ACCESS_VALUE, .run = strings_append,
     COMMAND_HELP("string", "key value", "Add to the end of a value")},
    {COMMAND_NAME("strlen"), 2, .keys = {1, 1, 1}, .run = strings_strlen,
     COMMAND_HELP("string", "key", "Give a value's length")},

    {COMMAND_NAME("xadd"), -5, .flags = COMMAND_WRITES, .keys = {1, 1, 1}, .plan = streams_plan_add,
     .run = streams_add,
     COMMAND_HELP(
         "stream",
         "key [NOMKSTREAM] [MAXLEN|MINID [=|~] threshold [LIMIT count]] *|id field value ...",
         "Add an entry to a stream")},
    {COMMAND_NAME("xread"), -4, .flags = COMMAND_BLOCKS, .plan = stream_reads_plan_read,
     .run = stream_reads_read,
     COMMAND_HELP("stream", "[COUNT count] [BLOCK milliseconds] STREAMS key ... id ...",
                  "Read the entries after an id, or wait for some")},
    {COMMAND_NAME("xrange"), -4, .keys = {1, 1, 1}, .plan = stream_reads_plan_range,
     .run = stream_reads_range,
     COMMAND_HELP("stream", "key start end [COUNT count]", "Read the entries between two ids")},
    {COMMAND_NAME("xlen"), 2, .keys = {1, 1, 1}, .plan = stream_reads_plan_length,
     .run = stream_reads_length, COMMAND_HELP("stream", "key", "Count a stream's entries")},
    {COMMAND_NAME("xtrim"), -4, .flags = COMMAND_WRITES, .keys = {1, 1, 1},
     .plan = streams_plan_trim, .run = streams_trim,
     COMMAND_HELP("stream", "key MAXLEN|MINID [=|~] threshold [LIMIT count]",
                  "Remove a stream's oldest entries")},

    {COMMAND_NAME("del"), -2, .flags = COMMAND_WRITES, .keys = {1, -1, 1}, .access = ACCESS_WRITE,
     .run = keys_delete, COMMAND_HELP("generic", "key ...", "Delete keys")},
    {COMMAND_NAME("unlink"), -2, .flags = COMMAND_WRITES, .keys = {1, -1, 1},
     .access = ACCESS_WRITE, .run = keys_delete, COMMAND_HELP("generic", "key ...", "Delete keys")},
    {COMMAND_NAME("exists"), -2, .keys = {1, -1, 1}, .run = keys_exists,
     COMMAND_HELP("generic", "key ...", "Count the keys that are present")},
    {COMMAND_NAME("type"), 2, .keys = {1, 1, 1}, .run = keys_type,
     COMMAND_HELP("generic", "key", "Give a key's type")},
    {COMMAND_NAME("rename"), 3, .flags = COMMAND_WRITES, .keys = {1, 2, 1},
     .plan = keys_plan_rename, .run = keys_rename,
     COMMAND_HELP("generic", "key newkey", "Move a value to another key")},
    {COMMAND_NAME("keys"), 2, .flags = COMMAND_EVERY_RANGE, .plan = all_keys_plan_match,
     .run = all_keys_match,
     COMMAND_HELP("generic", "pattern", "List the matching keys of the whole cluster")},
    {COMMAND_NAME("scan"), -2, .plan = all_keys_plan_scan, .run = all_keys_scan,
     COMMAND_HELP("generic", "cursor [MATCH pattern] [COUNT count] [TYPE type]",
                  "List the cluster's keys, a page at a time")},
    {COMMAND_NAME("range"), -2, .flags = COMMAND_EVERY_RANGE, .plan = range_plan, .run = range_run,
     COMMAND_HELP("generic", "prefix [AFTER key] [COUNT count]",
                  "Read the keys with a prefix, in order")},
    {COMMAND_NAME("dbsize"), 1, .plan = all_keys_plan_size, .run = all_keys_size,
     COMMAND_HELP("server", "", "Count the cluster's keys")},
    {COMMAND_NAME("flushall"), -1, .flags = COMMAND_WRITES, .plan = all_keys_plan_flush,
     .run = all_keys_flush, COMMAND_HELP("server", "[ASYNC|SYNC]", "Delete every key")},
    {COMMAND_NAME("flushdb"), -1, .flags = COMMAND_WRITES, .plan = all_keys_plan_flush,
     .run = all_keys_flush, COMMAND_HELP("server", "[ASYNC|SYNC]", "Delete every key")},

    {COMMAND_NAME("locks"), 1, .plan = locks_plan, .run = locks_run,
     COMMAND_HELP("server", "", "List the cluster's lock holders and waiters")},
};

struct command_list data_commands_list(void)
{
    return (struct command_list)COMMAND_LIST(commands);
}

const struct command *data_commands_find(struct slice name)
{
    return command_find(data_commands_list(), name);
}
