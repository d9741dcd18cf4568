#include <criterion/criterion.h>

#include "common/util/glob.h"
#include "common/util/memory.h"
#include "node/command/program.h"
#include "node/command/step.h"
#include "node/resp/inline_parser.h"
#include "node/store/token.h"

/* Three nodes' data. Of the keys in these tests, "b" is on n1, "c" on n2 and "a" on n3. */
static const struct settings settings = {.node_count = 3};
static struct write store[16];
static size_t store_count;
static uint64_t watch_version = 1; /* of every key */

static struct arena arena;
static struct buffer program;
static struct buffer watched;
static struct access_list accesses;
static struct program_result result;
static bool resp3;

static void clean_up(void)
{
    arena_free(&arena);
    buffer_free(&program);
    buffer_free(&watched);
}

TestSuite(program, .fini = clean_up);

static struct write *find(struct slice key)
{
    for (size_t i = 0; i < store_count; i++) {
        if (slice_equal(store[i].key, key))
            return &store[i];
    }
    return NULL;
}

static void answer_key(struct access *access)
{
    const struct write *item = find(access->key);
    access->answer.key.watch_version = watch_version;
    access->answer.key.present = item && !item->deleted;
    if (access->answer.key.present) {
        access->answer.key.size = (uint32_t)item->value.size;
        access->answer.key.value = access->flags & ACCESS_VALUE ? item->value : SLICE("");
    }
}

static void answer_node(struct access *access)
{
    struct buffer keys = {0};
    for (const struct write *item = store; item < store + store_count; item++) {
        if (item->range != access->range || item->deleted || item->key.data[0] != SPACE_DATA)
            continue;
        if (access->kind == ACCESS_COUNT)
            access->answer.key_count++;
        if (glob_match(access->key, slice_skip(item->key, 1)))
            access_add_item(&keys, slice_skip(item->key, 1));
    }
    if (access_answer_bytes(access))
        *access_answer_bytes(access) = arena_copy_slice(&arena, buffer_slice(&keys));
    buffer_free(&keys);
}

static void apply(struct write_set writes)
{
    for (size_t i = 0; i < store_count; i++)
        store[i].deleted |= writes.flushall && store[i].key.data[0] == SPACE_DATA;
    for (size_t i = 0; i < writes.count; i++) {
        struct write *item = find(writes.items[i].key);
        cr_assert_lt(store_count, COUNT_OF(store));
        *(item ? item : &store[store_count++]) = writes.items[i];
    }
}

/* Commands are separated by semicolons. */
static void add_steps(enum step_kind kind, const char *commands)
{
    for (const char *line = commands; *line; line += *line == ';') {
        struct slice rest = {line, strcspn(line, ";")};
        line += rest.size;
        struct slice words[8];
        size_t count = 0;
        struct buffer word = {0};
        for (; inline_parser_next(&rest, &word) == INLINE_FOUND; word.size = 0)
            words[count++] = arena_copy_slice(&arena, buffer_slice(&word));
        buffer_free(&word);
        step_write(&program, kind, (struct arguments){words, count});
    }
}

static bool run_program(void)
{
    static const struct hash_key hash_key;
    struct slice bytes = arena_copy_slice(&arena, buffer_slice(&program));
    return program_run(bytes, accesses, 0, &hash_key, &arena, &result);
}

/* Plans, answers, runs and commits. Returns the reply, with a space for each line end. */
static const char *run(enum program_form form, const char *commands)
{
    program.size = 0;
    program_start(&program, form, resp3, settings.node_count);
    add_steps(form == PROGRAM_WATCH ? STEP_WATCH : STEP_COMMAND, commands);
    buffer_append_slice(&program, buffer_slice(&watched));
    accesses = program_plan(buffer_slice(&program), &settings, &arena);
    for (size_t i = 0; i < accesses.count; i++)
        (accesses.items[i].kind == ACCESS_KEY ? answer_key : answer_node)(&accesses.items[i]);
    cr_assert(run_program());
    apply(result.writes);

    char *text = arena_alloc(&arena, result.reply.size);
    for (size_t from = 0, to = 0; from + 1 < result.reply.size; from++) {
        if (result.reply.data[from] == '\n')
            text[to++] = ' ';
        else if (result.reply.data[from] != '\r')
            text[to++] = result.reply.data[from];
    }
    return text;
}

static const char *alone(const char *command)
{
    return run(PROGRAM_ALONE, command);
}

static const char *exec(const char *commands)
{
    return run(PROGRAM_EXEC, commands);
}

Test(program, plans_each_key_once_in_node_order_with_only_the_flags_it_needs)
{
    exec("SET a 1; STRLEN c; GET b; DEL b; EXISTS a c");
    cr_assert_eq(accesses.count, 3);
    const char *const keys[] = {"kb", "kc", "ka"};
    const uint8_t flags[] = {ACCESS_WRITE | ACCESS_VALUE, 0, ACCESS_WRITE};
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        cr_assert_eq(accesses.items[i].range, i);
        cr_assert(slice_equal(accesses.items[i].key, slice_of(keys[i])));
        cr_assert_eq(accesses.items[i].flags, flags[i]);
    }
}

Test(program, later_commands_see_earlier_writes)
{
    cr_assert_str_eq(exec("SET a 1; APPEND a 0; RENAME a b; INCR b; CHECK b EQ 11; MGET a b"),
                     "*6 +OK :2 +OK :11 +OK *2 $-1 $2 11");
}

Test(program, a_failing_command_is_named_and_nothing_is_written)
{
    cr_assert_str_eq(exec("SET a x; INCR a; SET b 1"),
                     "-EXECABORT Transaction discarded because command 2 (INCR) failed: ERR value "
                     "is not an integer or out of range");
    cr_assert(write_set_is_empty(result.writes));
}

Test(program, a_failed_check_writes_nothing)
{
    cr_assert_str_eq(exec("FLUSHALL; DECRBY a 5; CHECK a GE 0"),
                     "-CHECKFAILED \"a\" is less than \"0\"");
    cr_assert(write_set_is_empty(result.writes));
}

Test(program, whole_node_answers_are_adjusted_by_its_own_writes)
{
    alone("MSET a 1 b 2");
    cr_assert_str_eq(exec("DEL a; SET b 3; SET c 4; DBSIZE; KEYS *; SCAN 70368744177664"),
                     "*6 :1 +OK +OK :2 *2 $1 b $1 c *2 $15 140737488355328 *1 $1 c");
    cr_assert_str_eq(exec("SET a 1; FLUSHALL; SET b 5; DBSIZE; KEYS *; GET c"),
                     "*6 +OK +OK +OK :1 *1 $1 b $-1");
    cr_assert_str_eq(alone("KEYS *"), "*1 $1 b");
}

Test(program, runs_only_while_the_watch_versions_are_unchanged)
{
    run(PROGRAM_WATCH, "a; b");
    buffer_append_slice(&watched, result.reply);
    cr_assert_str_eq(exec("INCR c"), "*1 :1");
    watch_version++;
    cr_assert_str_eq(exec("INCR c"), "*-1");
    cr_assert(write_set_is_empty(result.writes));
}

Test(program, a_spent_token_repeats_the_reply_in_the_askers_protocol)
{
    const char *const commands = "ONCE t; INCR a; GET b";
    cr_assert_str_eq(exec(commands), "*3 +OK :1 $-1");
    resp3 = true;
    cr_assert_str_eq(exec(commands), "*3 +OK :1 _");
    cr_assert(write_set_is_empty(result.writes));
}

Test(program, a_token_is_stored_in_a_fixed_format_and_an_unknown_one_is_named)
{
    exec("ONCE t; GET a");
    struct write *token = find(SLICE("tt"));
    cr_assert(slice_equal(token_payload(token->value), SLICE("\1*2\r\n+OK\r\n_\r\n")));

    struct buffer newer = {0};
    token_encode(&newer, TOKEN_DEFAULT_LIFE, SLICE("\2"));
    token->value = buffer_slice(&newer);
    cr_assert_str_eq(exec("ONCE t; GET a"),
                     "-DUPLICATE the token \"t\" is spent; its reply has the unknown format 2");
    buffer_free(&newer);
}

Test(program, is_malformed_if_it_is_cut_short_or_goes_beyond_its_accesses)
{
    alone("SET a 1");
    accesses.items[0].flags = 0;
    cr_assert_not(run_program());
    accesses.count = 0;
    cr_assert_not(run_program());

    alone("SET a 1");
    while (program.size--)
        cr_assert_not(run_program(), "%zu bytes", program.size);
}
