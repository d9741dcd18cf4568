/* Any bytes are safe to run as a program. Read as inline commands, they make a program whose plan
 * covers all that it does, and which writes nothing if it fails. */
#include <assert.h>

#include "node/client/command_table.h"
#include "node/command/program.h"
#include "node/command/step.h"
#include "node/resp/request.h"
#include "node/store/token.h"
#include "tests/fuzz/fuzz.h"

static const struct settings settings = {.node_count = 3};
static const struct hash_key hash_key;

static bool is_key(struct slice name, size_t index)
{
    const struct command *command = command_table_find(name);
    return command && command_is_key(command, index);
}

static void add_data_commands(struct buffer *program, struct slice input)
{
    struct resp_request request = {0};
    struct reply ignored = {0};
    const struct request_rules rules = {true, is_key};
    while (request_parse(&request, &input, rules, &ignored) == REQUEST_READY) {
        struct arguments arguments = request.arguments;
        const struct command *command = arguments.count ? command_table_resolve(arguments) : NULL;
        if (command && command->run && command_arity_fits(command, arguments.count))
            step_write(program, STEP_COMMAND, arguments);
    }
    request_free(&request);
    buffer_free(&ignored.bytes);
}

/* A key of odd length is present, and is its own value, but one of length 3 is a stream. A token is
 * its own payload. */
static void answer(struct access *access, struct arena *arena)
{
    struct buffer value = {0};
    struct key_answer *found = &access->answer.key;
    if (access->kind != ACCESS_KEY) {
        access_add_item(&value, SLICE("a"));
        if (access->kind == ACCESS_COUNT)
            access->answer.key_count = 1;
        else if (access->kind == ACCESS_SCAN)
            access->answer.scan.next_cursor = 1;
        else if (access->kind == ACCESS_ENTRIES)
            access->answer.entries.count_to_end = 1;
    } else if (access->key.size == 4 && access->key.data[0] == SPACE_DATA) {
        stream_format_put_head(&value, (struct stream_head){{100, 0}, 1});
        found->present = true;
        found->type = VALUE_STREAM;
    } else if (access->key.size % 2 == 0) {
        struct slice key = slice_skip(access->key, 1);
        if (access->key.data[0] == SPACE_TOKEN)
            token_encode(&value, 0, key);
        else
            buffer_append_slice(&value, key);
        found->present = true;
        found->size = (uint32_t)value.size;
    }
    struct slice *bytes = access_answer_bytes(access);
    if (bytes && (access->kind != ACCESS_KEY || (access->flags & ACCESS_VALUE) ||
                  found->type == VALUE_STREAM))
        *bytes = arena_copy_slice(arena, buffer_slice(&value));
    buffer_free(&value);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const struct slice input = {(const char *)data, size};
    struct arena arena = {0};
    struct buffer program = {0};
    program_start(&program, PROGRAM_EXEC, size % 2, settings.node_count);
    add_data_commands(&program, input);
    struct access_list accesses = program_plan(buffer_slice(&program), &settings, &arena);
    for (size_t i = 0; i < accesses.count; i++)
        answer(&accesses.items[i], &arena);

    struct program_result result;
    bool ran = program_run(buffer_slice(&program), accesses, 0, &hash_key, &arena, &result);
    assert(ran && (result.reply.data[0] == '*' || write_set_is_empty(result.writes)));

    program_run(input, accesses, 0, &hash_key, &arena, &result);
    buffer_free(&program);
    arena_free(&arena);
    return 0;
}
